"""Districts or offences whose records stop while the others' go on, as when one feed stalls."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from crimescape.data import Period, Selection
from crimescape.data.basics.arrays import Ints
from crimescape.data.basics.cautions import Caution, Cautions, Topic
from crimescape.data.basics.labels import (
    district_in_words,
    is_stated,
    offence_in_words,
    place_in_words,
)
from crimescape.data.basics.units import some_of

from ..cache import cached
from .calendar import period_of, step_range, steps_of
from .significance import counts_by_step

_MISSED = 30  # records that would be usual. It is far beyond chance, since they come in runs
_HABIT = 6  # other gaps within a year, each a third as long or more, make a gap an ordinary one
_YEAR_DAYS, _YEAR_MONTHS = 364, 12
_FAIR_PART, _MOST_OFFENCES = 0.05, 200
_CELL = 500.0  # metres, for telling a district's own ground


@dataclass(frozen=True)
class Silence:
    """Of one district, or else of one offence."""

    district: str
    period: Period  # in which it has no record at all
    usual: float  # how many would be usual in that time
    offence: str = ""

    def missed_in(self, period: Period) -> float:
        shared = self.period.overlap(period)
        return self.usual * shared.days / self.period.days if shared else 0.0

    def is_felt_in(self, period: Period) -> bool:
        """One that had been silent for a year before the period has left the data."""
        is_recent = (period.start - self.period.start).days <= _YEAR_DAYS
        return is_recent and self.period.overlap(period) is not None


def silences(selection: Selection, period: Period) -> tuple[Silence, ...]:
    """Those that overlap a period, in the districts where the selection has ever had incidents."""
    found = [each for each in _silences(selection.study.select()) if each.is_felt_in(period)]
    if not found:
        return ()
    ever = selection.during(None)
    assert ever.incident_district is not None
    own = set(map(str, ever.incident_district[ever.rows].unique()))
    return tuple(each for each in found if each.district in own)


def offence_silences(selection: Selection, period: Period) -> tuple[Silence, ...]:
    """Those that overlap a period, of offences that make up a fair part of the selection."""
    found = [
        each for each in _offence_silences(selection.study.select()) if each.is_felt_in(period)
    ]
    if not found:
        return ()
    ever = selection.during(None)
    assert ever.incidents.category is not None
    shares = pd.Series(ever.incidents.category[ever.rows]).value_counts(normalize=True)
    return tuple(each for each in found if shares.get(each.offence, 0) >= _FAIR_PART)


def silence_warning(selection: Selection, period: Period) -> Cautions:
    if not (found := (*silences(selection, period), *offence_silences(selection, period))):
        return ()
    own = [each.offence or district_in_words(each.district) for each in found]
    plain = [
        offence_in_words(each.offence) or district_in_words(place_in_words(each.district))
        for each in found
    ]

    def text(names: list[str]) -> str:
        dated = [f"{name} ({each.period.label})" for name, each in zip(names, found, strict=True)]
        return (
            f"The data have no incidents at all for {some_of(dated, 3)}. Records may be missing, "
            "and missing days look like quiet ones."
        )

    return (Caution(Topic.COVERAGE, text(own), text(plain)),)


@cached
def _offence_silences(everything: Selection) -> tuple[Silence, ...]:
    study, counted = everything.study, everything.counted
    if (category := counted.incidents.category) is None or not study.span:
        return ()
    common = np.argsort(-np.bincount(category.codes), kind="stable")[:_MOST_OFFENCES]
    group = np.full(len(category.categories), len(common))  # the rare ones count as one more
    group[common] = np.arange(len(common))
    counts = counts_by_step(
        counted, group[category.codes[counted.rows]], len(common) + 1, study.span
    )
    first = step_range(study, study.span).start
    total = counts.sum(axis=0)
    by_month = study.resolution == "month"
    return tuple(
        Silence("", period_of(first + start, first + stop - 1, by_month), usual, name)
        for name, own in zip(map(str, category.categories[common]), counts, strict=False)
        for start, stop, usual in _silent_runs(
            own, total - own, _YEAR_MONTHS if by_month else _YEAR_DAYS
        )
        if is_stated(name)
    )


@cached
def _silences(everything: Selection) -> tuple[Silence, ...]:
    study, counted = everything.study, everything.counted
    if (districts := counted.incident_district) is None or not study.span:
        return ()
    names, by_month = list(map(str, districts.categories)), study.resolution == "month"
    counts = counts_by_step(counted, districts.codes[counted.rows], len(names), study.span)
    is_named = np.array([is_stated(name) for name in names], dtype=bool)
    first, total = step_range(study, study.span).start, counts[is_named].sum(axis=0)
    year = _YEAR_MONTHS if by_month else _YEAR_DAYS
    return tuple(
        Silence(names[at], period_of(first + start, first + stop - 1, by_month), usual)
        for at in np.flatnonzero(is_named)
        for start, stop, usual in _silent_runs(counts[at], total - counts[at], year)
        if not _was_renamed(everything, names[at], range(first + start, first + stop), year)
    )


def _silent_runs(own: Ints, others: Ints, year: int) -> list[tuple[int, int, float]]:
    """What is usual follows the others, so a lull or a gap that all share is none."""
    used = np.flatnonzero(own)
    starts, stops = used + 1, np.append(used, len(own))[1:]
    mine, theirs = (np.cumulative_sum(each, include_initial=True) for each in (own, others))
    since = np.maximum(starts - year, 0)
    before, others_before = mine[starts] - mine[since], theirs[starts] - theirs[since]
    usual = before / np.maximum(others_before, 1) * (theirs[stops] - theirs[starts])
    is_silent = (usual >= _MISSED) & (before >= _MISSED) & (others_before >= _MISSED)
    runs, lengths = [], stops - starts
    for at in np.flatnonzero(is_silent):
        is_alike = (3 * lengths >= lengths[at]) & (np.abs(starts - starts[at]) <= year)
        if is_alike.sum() - 1 < _HABIT:  # else its records come in batches, or skip weekends
            runs.append((int(starts[at]), int(stops[at]), float(usual[at])))
    return runs


@cached
def _cells(everything: Selection) -> Ints:
    """Each row's cell, numbered from 0."""
    incidents = everything.incidents
    return np.asarray(pd.factorize(incidents.x // _CELL + 1j * (incidents.y // _CELL))[0])


def _was_renamed(everything: Selection, district: str, silent: range, year: int) -> bool:
    """Tell whether its own ground still has a quarter of its share, under any other name."""
    cell, step = _cells(everything), steps_of(everything)
    is_before = (step >= silent.start - year) & (step < silent.start)
    is_during = (step >= silent.start) & (step < silent.stop)
    is_own = is_before & np.asarray(everything.incident_district == district)
    own, held = (np.bincount(cell[rows], minlength=cell.max() + 1) for rows in (is_own, is_before))
    on_ground = (own > 0.9 * held)[cell]
    if not (on_ground.any() and is_during.any()):
        return False
    return bool(on_ground[is_during].mean() > on_ground[is_before].mean() / 4)
