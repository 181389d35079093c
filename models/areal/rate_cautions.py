"""Doubts about the order of areas by their rates."""

import numpy as np

from crimescape.data.basics.cautions import Caution, Cautions, Topic
from crimescape.data.basics.labels import few_or_little
from crimescape.data.basics.units import format_number

from ..cache import cached
from ..names.areas import area_names
from .rates_result import Rates

_FEWEST_STACKED = 10


@cached
def rate_cautions(rates: Rates) -> Cautions:
    """The result's own warnings, and those for a reader who compares its areas."""
    return (*rates.warnings, *_of_small_areas(rates), *_of_chance(rates), *_of_a_stack(rates))


def _of_small_areas(rates: Rates) -> Cautions:
    if not len(apart := np.flatnonzero(rates.set_apart)):
        return ()
    counts, example = rates.counts, apart[rates.values[apart].argmax()]
    text = (
        f"Areas with under {format_number(counts.least_exposure)} {rates.exposure_name}, a tenth "
        f"of the usual number, are set apart. {area_names(rates.selection.study)[example]} has "
        f"only {format_number(counts.exposure[example])} {rates.exposure_name}, "
        f"too {few_or_little(rates.exposure_name)} for a rate."
    )
    return (Caution(Topic.SMALL_AREAS, text),)


def _of_chance(rates: Rates) -> Cautions:
    if rates.stands_out.any() or not rates.overall or len(rates.counts.used) == 1:
        return ()
    text = (
        "No single area stays above or below the overall rate by more than chance, so their "
        "order may mean nothing."
    )
    return (Caution(Topic.FEW, text),)


def _of_a_stack(rates: Rates) -> Cautions:
    """A default address makes its area the riskiest, though it may hold little of the whole."""
    selection, incidents = rates.selection, rates.selection.study.incidents
    if (highest := rates.highest) is None or not incidents or incidents.by_area:
        return ()
    rows = selection.rows[selection.study.incident_area.take(selection.rows) == highest]
    sites, counts = np.unique(incidents.x[rows] + 1j * incidents.y[rows], return_counts=True)
    stacked, count = counts.max(initial=0), rates.counts.count[highest]
    if stacked < max(_FEWEST_STACKED, count / 2):
        return ()
    doubt = (
        "That may be a police station, a default address or a single premises, and no risk to "
        "the rest."
    )
    text = f"One spot has {stacked:,} of the {count:,.0f} incidents in the highest area. {doubt}"
    shared = f"One spot has half or more of the incidents in the highest area. {doubt}"
    site = complex(sites[counts.argmax()])
    return (Caution(Topic.STACK, text, shared, (site.real, site.imag)),)
