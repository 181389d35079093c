"""A study's own names, as a slide writes them: not in capitals."""

from crimescape.data import Selection
from crimescape.data.basics.labels import (
    NOT_STATED,
    district_in_words,
    offence_in_words,
    place_in_words,
)
from crimescape.data.where import conditions_in_words


def district_name(name: str) -> str:
    if name == NOT_STATED:
        return "no stated district"
    return district_in_words(place_in_words(name))


def place_of(selection: Selection) -> str:
    """Its districts and shapes; blank if it has none."""
    districts = " + ".join(map(district_name, selection.districts))
    return ", ".join(filter(None, [districts, *(shape.label for shape in selection.within)]))


def subject_in_words(selection: Selection) -> str:
    study = selection.study
    offences = selection.offences or (study.offences if len(study.offences) == 1 else ())
    kinds = " + ".join(map(offence_in_words, offences)) or "All offences"
    return ", ".join(
        filter(None, [kinds, conditions_in_words(selection.where), place_of(selection)])
    )
