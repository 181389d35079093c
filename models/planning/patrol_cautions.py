"""What the reader of a patrol plan must be told."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.special import pdtrc

from crimescape.data import Selection
from crimescape.data.basics.addresses import AddressKind, parse_address
from crimescape.data.basics.cautions import Caution, Cautions, Topic
from crimescape.data.basics.labels import district_in_words
from crimescape.data.basics.units import count_of, some_of

from ..activity import activity_warning
from ..change.calendar import gap_warnings, recent_period
from ..change.significance import LEVEL
from ..change.silence import silence_warning
from ..patterns.events import repeat_noise
from ..patterns.marks import Mark
from .box_details import SMALLEST
from .history import History
from .replays import FEWEST_IN_BOX, Choice, Replay, Rule, lead_margin

_MUCH = 0.2  # of a box's incidents


def box_marks(history: History, choice: Choice) -> dict[int, Mark]:
    """The boxes in which one marked site has much of the incidents."""
    own = np.bincount(history.site[: history.own], minlength=history.sites)
    in_box = np.bincount(choice.of_site + 1, own)[1:]
    found = {
        int(box): mark
        for site, mark in history.marks.items()
        if (box := choice.of_site[site]) >= 0 and own[site] >= _MUCH * in_box[box]
    }
    return dict(sorted(found.items()))


def patrol_cautions(
    selection: Selection,
    rule: Rule,
    choice: Choice,
    replays: tuple[Replay, ...],
    marks: Mapping[int, Mark],
) -> Cautions:
    every = replace(selection, hours=(), weekdays=())
    assert selection.period
    cautions = [
        *_recorded_there(rule.history, choice, marks),
        *activity_warning(every),
        *_too_few_boxes(selection, rule, choice),
        *_no_better_than_chance(every, rule, replays),
        *gap_warnings(every, [replay.period for replay in replays]),
        *silence_warning(every, recent_period(every.study, selection.period.end, "quarter")),
        *(caution for caution in every.warnings if caution.topic != Topic.OUTLINE),
    ]
    if thin := int((choice.events < SMALLEST).sum()):
        text = (
            f"{thin:,} of the plan's boxes {'rests' if thin == 1 else 'rest'} on fewer than "
            f"{SMALLEST} past incidents, and may be chance."
        )
        cautions.append(Caution(Topic.FEW, text))
    if rule.history.is_shift:
        cautions += selection.study.report.cautions_on(Topic.TIME_ZONE, Topic.TIMES)
    return tuple(cautions)


def _recorded_there(history: History, choice: Choice, marks: Mapping[int, Mark]) -> list[Caution]:
    cautions = []
    for at, mark in marks.items():
        text, advice = "many incidents at a hospital, where some may only have been reported.", ""
        if mark == Mark.STACK:
            text = (
                f"a stack of records at {_stack_address(history, choice, at)}. That may be a "
                "police station or a default address, and not where they happened: check before "
                "sending anyone."
            )
            advice = " Skipping stacks leaves it out."
        text, (x, y) = f"Box {at + 1} has {text}", choice.centres[at].tolist()
        cautions.append(Caution(Topic.STACK, text + advice, text, (x, y)))
    if history.left_out:
        what = "recorded at what seems to be a police station or a default address"
        text = f"Left out: {count_of(history.left_out, 'incident')} {what}."
        cautions.append(Caution(Topic.STACK, text, f"Left out: incidents {what}."))
    return cautions


def _stack_address(history: History, choice: Choice, box: int) -> str:
    """The block or the junction that the records give, which a name from the streets may hide."""
    if (address := history.selection.incidents.address) is None:
        return "one point"
    sites = [site for site in history.marks if choice.of_site[site] == box]
    code = np.bincount(address.codes[history.rows[np.isin(history.site, sites)]]).argmax()
    own = parse_address(str(address.categories[code]))
    is_public = own.kind in (AddressKind.BLOCK, AddressKind.JUNCTION)
    return f"one point, {own.label}" if is_public else "one point"


def _too_few_boxes(selection: Selection, rule: Rule, choice: Choice) -> list[Caution]:
    why = f"a box must hold {FEWEST_IN_BOX} past incidents, and overlap no other"
    if not rule.per_district:
        if (count := len(choice.centres)) == rule.boxes:
            return []
        text = f"The plan has {count:,} of the {rule.boxes:,} boxes asked for: {why}."
        return [Caution(Topic.FEW, text)]
    history = rule.history
    counts = np.bincount(choice.district, minlength=len(history.districts))
    is_wanted = np.isin(np.arange(len(counts)), history.district)
    if selection.districts:
        is_wanted = np.isin(history.districts, selection.districts)
    short = np.flatnonzero(is_wanted & (counts < rule.boxes))
    if not len(short):
        return []
    which = some_of([district_in_words(history.districts[number]) for number in short], 4)
    lack = "no box" if rule.boxes == 1 else f"fewer than {rule.boxes:,} boxes"
    return [Caution(Topic.FEW, f"The plan has {lack} in {which}: {why}.")]


def area_share(selection: Selection, boxes: float, size: float) -> float:
    return float(min(boxes * size**2 / selection.region.area, 1))


def _no_better_than_chance(
    every: Selection, rule: Rule, replays: tuple[Replay, ...]
) -> list[Caution]:
    caught, noise = np.array([replay.caught.sum() for replay in replays]), repeat_noise(every)
    shares = [area_share(every, len(replay.centres), rule.size) for replay in replays]
    by_chance = np.multiply(shares, [replay.followed for replay in replays])
    is_steady = not (caught - by_chance).sum() <= lead_margin(caught - by_chance, 0)  # or untested
    events = caught.sum() / noise
    if is_steady and events >= 1 and pdtrc(events - 1, by_chance.sum() / noise) < LEVEL:
        return []
    text = (
        "In recent periods, boxes chosen this way have not clearly caught more than the same area "
        "anywhere would. There may be too few incidents to tell, or no hot spots."
    )
    return [Caution(Topic.FIT, text)]
