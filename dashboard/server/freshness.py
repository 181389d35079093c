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
        if not latest.incidents:
            return Notice("This study has a newer version.", can_reload=True)
        start = (
            "There are newer data" if _is_later(latest, shown) else "This study has a newer version"
        )
        return Notice(f"{start}: {latest.incidents.summary}.", can_reload=True)
    if opened.problem:
        return Notice(
            "This study's files have changed and cannot be read, so these are the data as they "
            f"were before. {opened.problem}"
        )
    return None


def _is_later(latest: Study, shown: Study) -> bool:
    return bool(latest.span and shown.span and latest.span.end > shown.span.end)
