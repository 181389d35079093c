"""What a page says of how recent its data are."""

from dataclasses import dataclass

from crimescape.data import Study

from .open_studies import OpenStudy


@dataclass(frozen=True)
class Notice:
    text: str
    can_reload: bool = False


def coverage(study: Study) -> str:
    if study.incidents and study.span:
        return f"Data to {study.incidents.last_day_label}"
    return "Data with no dates"


def notice_for(shown: Study, opened: OpenStudy) -> Notice | None:
    """How the study on a page stands to the one that the server now has."""
    if opened.is_deleted:
        return Notice("This study has been deleted. Look for it in the trash, on the Data page.")
    latest = opened.study
    if latest and latest is not shown:
        text = "This study has a newer version"
        if latest.incidents:
            if latest.span and shown.span and latest.span.end > shown.span.end:
                text = "There are newer data"
            text += f": {latest.incidents.summary}"
        return Notice(f"{text}.", can_reload=True)
    if opened.problem:
        return Notice(
            "This study's files have changed and cannot be read, so these are the data as they "
            f"were before. {opened.problem}"
        )
    return None
