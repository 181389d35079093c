"""Offences that officers find, whose records show where the police go."""

import re

import numpy as np

from crimescape.data import Selection
from crimescape.data.basics.cautions import Caution, Cautions, Topic
from crimescape.data.basics.labels import offence_in_words
from crimescape.data.basics.units import some_of

_ACTIVITY = re.compile(
    r"(?i)drug|narcot|cannabis|marijuana|weapon|firearm|\bstops?\b|\bsearch|prostitut|loiter|warrant"
    r"|\bdui\b|\bdwi\b|driving under|liquor|gambling|drog|btm|stup[ée]f"
    r"|waffen|wapen|\barm(a|as|es|i)\b"
)
_REPORTED = re.compile(r"(?i)assault|robbery|battery|theft|burglary|homicide|murder")


def is_activity(name: str) -> bool:
    """Tell from an offence's name whether officers mostly find it themselves."""
    return bool(_ACTIVITY.search(name)) and not _REPORTED.search(name)


def activity_warning(selection: Selection) -> Cautions:
    """Say so if a twentieth or more of the incidents are of kinds that officers find."""
    names, category = [*filter(is_activity, selection.offences)], selection.incidents.category
    if not names and category is not None:
        counts = np.bincount(category.codes[selection.rows], minlength=len(category.categories))
        found = {n: c for n, c in zip(category.categories, counts, strict=True) if is_activity(n)}
        if sum(found.values()) >= counts.sum() / 20:
            names = [name for name, count in found.items() if count]
    if not names:
        return ()
    text, on_a_slide = (
        f"Records of {some_of(own)} mostly reflect police activity, so this partly shows when "
        "and where officers already go."
        for own in (names, list(map(offence_in_words, names)))
    )
    return (Caution(Topic.POLICE_ACTIVITY, text, on_a_slide),)
