"""What a reader of an operation's result should know."""

from dataclasses import replace

import numpy as np

from crimescape.data import Period, Selection
from crimescape.data.basics.cautions import Caution, Cautions, Topic

from ..activity import activity_warning
from ..change import calendar
from ..change.completeness import share_filterable, share_placed, share_reported
from ..change.silence import silence_warning, silences
from .estimates import Estimates, Records
from .result import Doubt
from .zones import Zone

_NOTICEABLE = 0.03  # of the incidents
_UNEVEN = 0.5  # of the share that is missing: by how much one area may lack more than another
_UNLIKE = 2.0  # one area's count over the other's
_DOUBTS = {
    Doubt.BUNCHING: "Crime here comes in bunches, so the intervals are too narrow. A difference "
    "that this could explain is not marked.",
    Doubt.UNLIKE: "The two areas' own histories, such as a bad spell that would have ended anyway, "
    "could explain a difference whose interval leaves out 0. It is not marked.",
    Doubt.UNCHECKED: "There is too little history to tell whether either area was in a bad spell "
    "that would have ended anyway. The intervals hold only if both were chosen in the same way, "
    "and no difference is marked.",
    Doubt.MISSING: "A district's missing records could explain a difference whose interval leaves "
    "out 0. It is not marked.",
}


def missing_share(selection: Selection, period: Period, before: Period) -> float:
    """The error, as a share of a count, from incidents not yet reported or placed.

    The comparison lacks them too, so only an uneven lack matters.
    """
    return _UNEVEN * (_awaited(selection, period) + abs(_newly_unplaced(selection, period, before)))


def _awaited(selection: Selection, period: Period) -> float:
    return float(1 - share_reported(selection, [period])[0])


def _newly_unplaced(selection: Selection, period: Period, before: Period) -> float:
    periods = [period, calendar.ending(selection.study, before.end, 364, 12).overlap(before)]
    both = [each for each in periods if each]
    now, then = share_placed(selection, both)
    if selection.within:
        now, then = share_filterable(selection, both)
    return float(1 - min(now, then) / max(now, then, 1e-6)) * (1 if now < then else -1)


def doubting_silences(records: Records, found: Estimates, before: Period) -> Estimates:
    """No finding stands if a silent district would have held a noticeable part of some zone."""
    periods = (records.operation.period, _last_year(records.selection, before))
    if max(_share_silent(records, period, found.against) for period in periods) < _NOTICEABLE:
        return found
    effects = [replace(e, doubt=Doubt.MISSING) if e.side else e for e in found.effects]
    return replace(found, effects=effects, detectable=None)


def _share_silent(records: Records, period: Period, against: Zone) -> float:
    """Of the period's incidents, in the zone that lacks most."""
    zone, districts = records.by_zone.place, records.selection.incident_district
    lacking = np.zeros(len(Zone))
    for silence in silences(records.selection, period):
        assert districts is not None
        is_there = np.asarray(districts[records.rows] == silence.district)
        is_earlier = records.by_zone.step < _step_of(records, silence.period)
        held, there = (
            np.bincount(zone[rows], minlength=len(Zone))
            for rows in (is_earlier, is_earlier & is_there)
        )
        silent = silence.period.overlap(period)
        assert silent
        lacking += there / np.maximum(held, 1) * silent.days / period.days
    if against != Zone.REST:
        lacking[Zone.REST] = 0
    return float(lacking.max())


def _step_of(records: Records, period: Period) -> int:
    study, history = records.selection.study, records.operation.history
    return calendar.step_range(study, period).start - calendar.step_range(study, history).start


def _last_year(selection: Selection, before: Period) -> Period:
    return calendar.ending(selection.study, before.end, 364, 12).overlap(before) or before


def cautions_of(records: Records, found: Estimates, before: Period, steps: range) -> Cautions:
    """`steps` are those of the period before."""
    selection, period = records.selection, records.operation.period
    during = replace(selection, period=period)
    cautions = [*records.operation.warnings]
    doubts = dict.fromkeys(effect.doubt for effect in found.effects if effect.doubt)
    cautions += [Caution(Topic.ASSUMPTION, _DOUBTS[doubt]) for doubt in doubts]
    if records.zones.control_shapes:
        cautions += (*_unlike_counts(records, steps), *_below_zero(found))
    elif len(records.history) < records.clock.year:
        text = (
            "There is under a year of history, so a season that this area has and the rest has "
            "not would look like an effect."
        )
        cautions.append(Caution(Topic.SEASON, text))
    if len(records.after) >= records.clock.year:
        text = (
            "Over a year or more, places change by themselves. An operation's first months are a "
            "surer test of it."
        )
        cautions.append(Caution(Topic.ASSUMPTION, text))
    if (placebos := found.placebos) and placebos.claimed > max(2, placebos.runs / 5):
        text = (
            f"The same comparison showed an effect in {placebos.claimed} of {placebos.runs} trials "
            "with no known operation, so its intervals are too narrow for these data."
        )
        cautions.append(Caution(Topic.FIT, text))
    if activity := activity_warning(selection):
        more = " An operation can raise them, and a fall need not mean less crime."
        cautions.append(
            Caution(Topic.POLICE_ACTIVITY, activity[0] + more, activity[0].shared + more)
        )
    cautions += _incomplete(selection, period, before)
    cautions += records.zones.warnings(selection)
    last_year = _last_year(selection, before)
    cautions += silence_warning(selection, Period(last_year.start, period.end))
    cautions += calendar.gap_warnings(selection, [last_year, period])
    cautions += [each for each in during.warnings if each.topic != Topic.OUTLINE]
    return tuple(dict.fromkeys(cautions))


def _unlike_counts(records: Records, steps: range) -> Cautions:
    counts = records.by_zone.between(steps.start, steps.stop)
    pairs = {
        "area": counts[[Zone.TREATED, Zone.CONTROL]],
        "area's buffer": counts[[Zone.BUFFER, Zone.CONTROL_BUFFER]],
    }
    for name, (mine, theirs) in pairs.items():
        is_clear = (mine - theirs) ** 2 > 4 * (mine + theirs)
        if is_clear and max(mine, theirs) > _UNLIKE * min(mine, theirs):
            text = (
                f"Before the operation, the control {name} had "
                f"{'over twice' if theirs > mine else 'under half'} as many incidents as the "
                f"treated {name}. The method compares changes in number, so a rise or fall across "
                "the city distorts it. Choose a control with a like count, or none."
            )
            return (Caution(Topic.ASSUMPTION, text),)
    return ()


def _below_zero(found: Estimates) -> Cautions:
    if min(effect.expected for effect in found.effects) >= 0:
        return ()
    text = (
        "An expected count is below 0, because the control fell by more incidents than that zone "
        "had. Choose a longer period before, another control, or none."
    )
    return (Caution(Topic.ASSUMPTION, text),)


def _incomplete(selection: Selection, period: Period, before: Period) -> Cautions:
    cautions = []
    if (awaited := _awaited(selection, period)) >= _NOTICEABLE:
        text = (
            f"By the usual delays, about {awaited:.0%} of the incidents of {period.label} are not "
            "reported yet. The comparison is taken to lack about the same share."
        )
        cautions.append(Caution(Topic.LATE_REPORTS, text))
    if abs(unplaced := _newly_unplaced(selection, period, before)) >= _NOTICEABLE:
        text = (
            f"{'More' if unplaced > 0 else 'Fewer'} of the incidents of {period.label} lack a "
            "place than before. If that is so mainly in one area, it would look like an effect."
        )
        cautions.append(Caution(Topic.UNPLACED, text))
    return tuple(cautions)
