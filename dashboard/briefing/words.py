"""Phrases that several slides share."""

import re

import numpy as np

from crimescape.data import Selection

_ACTIVITY = re.compile(
    r"(?i)drug|narcot|cannabis|marijuana|weapon|firearm|\bstops?\b|\bsearch|prostitut|loiter|warrant"
    r"|\bdui\b|\bdwi\b|driving under|liquor|gambling|drog|btm|stup[ée]f"
    r"|waffen|wapen|\barm(a|as|es|i)\b"
)
_REPORTED = re.compile(r"(?i)assault|robbery|battery|theft|burglary|homicide|murder")


def listed(names: list[str], most: int = 3) -> str:
    names = list(dict.fromkeys(names))
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join([", ".join(names[:-1]), names[-1]] if len(names) > 1 else names)


def activity_warning(selection: Selection) -> tuple[str, ...]:
    """Say so if a twentieth or more of the incidents are of kinds that officers find."""

    def is_activity(name: str) -> bool:
        return bool(_ACTIVITY.search(name)) and not _REPORTED.search(name)

    names, category = [*filter(is_activity, selection.offences)], selection.incidents.category
    if not names and category is not None:
        counts = np.bincount(category.codes[selection.rows], minlength=len(category.categories))
        found = {n: c for n, c in zip(category.categories, counts, strict=True) if is_activity(n)}
        names = [n for n, c in found.items() if c] * bool(sum(found.values()) >= counts.sum() / 20)
    return (
        (
            f"Records of {listed(names)} mostly reflect police activity, so this map partly shows "
            "where officers already go.",
        )
        if names
        else ()
    )
