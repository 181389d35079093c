"""What a patrol plan's rule caught in each recent period, against past counts on as much ground."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np
import pandas as pd

from crimescape.data import Period, Selection
from crimescape.data.basics.arrays import Floats, Ints
from crimescape.data.basics.cautions import Caution, Cautions, Topic

from ..cache import fetch
from ..change.calendar import When
from ..display import Displayable
from ..patterns.events import repeat_noise
from ..progress import check_cancelled
from .history import day_number, history_of
from .patrol import Patrol, patrol
from .patrol_cautions import area_share
from .replays import busiest_cells, lead_margin
from .squares import box_of

_OF_THE_RECORD = (Topic.POLICE_ACTIVITY, Topic.STACK, Topic.PRECISION, Topic.COVERAGE)


class Verdict(StrEnum):
    BETTER = "better"
    WORSE = "worse"
    UNCLEAR = "unclear"  # the difference may be chance
    UNTESTED = "untested"  # too few periods


@dataclass(frozen=True, eq=False)
class PatrolRecord(Displayable):
    """Each array has a number for each of `periods`, the oldest first.

    The boxes of a period were chosen from what had been reported before it began. `baseline` is
    what as many grid cells of the same size caught: those with most incidents in all history.
    """

    plan: Patrol
    periods: tuple[Period, ...]
    boxes: Ints
    followed: Floats  # the incidents of the period
    caught: Floats
    baseline: Floats
    area_shares: Floats  # of the selection's ground, and so what chance would catch
    by_district: Mapping[str, tuple[float, float]]  # over all periods: caught, and followed
    margin: float  # of `caught` less `baseline` over all periods, at 95%; NaN if untested
    verdict: Verdict
    parameters: Mapping[str, Any]
    notes: tuple[str, ...]
    warnings: Cautions

    @property
    def lead(self) -> float:
        """How many more incidents the boxes caught than the busiest cells."""
        return float(self.caught.sum() - self.baseline.sum())

    def table(self) -> pd.DataFrame:
        """One row per period: `start, end, boxes, incidents, caught, baseline`."""
        ends = {end: [str(getattr(each, end)) for each in self.periods] for end in ("start", "end")}
        counts = {"incidents": self.followed, "caught": self.caught, "baseline": self.baseline}
        return pd.DataFrame({**ends, "boxes": self.boxes, **counts})


def patrol_record(
    selection: Selection,
    *,
    as_of: When = None,
    days: int = 7,
    boxes: int | None = None,
    size: float | str | None = None,
    per_district: bool = False,
    skip_stacks: bool = False,
    seed: int = 0,
    scheduler: str | None = None,
) -> PatrolRecord:
    """Replay `patrol` in up to twelve periods before the as-of date, beside past counts.

    Parameters
    ----------
    selection : Selection
        As for `patrol`.
    as_of : str or date, optional
        The last day known, on which the last period ends.
    days : int, default 7
        The length of a period. It is rounded to whole weeks, or to months in monthly data. It is
        longer where incidents are few, and shorter where history is short.
    boxes : int, optional
        As for `patrol`.
    size : float or str, optional
        As for `patrol`.
    per_district : bool, default False
        As for `patrol`. Each district then has as many cells as boxes.
    skip_stacks : bool, default False
        As for `patrol`. The cells then skip them too.
    seed : int, default 0
        As for `patrol`.
    scheduler : str, optional
        The address of a Dask cluster, to replay the periods there.

    Returns
    -------
    PatrolRecord
        What the boxes and the busiest grid cells caught in each period, and which did better.

    References
    ----------
    The test is Crimescape's own, and follows no paper.
    """
    plan = patrol(
        selection,
        as_of=as_of,
        days=days,
        boxes=boxes,
        size=size,
        per_district=per_district,
        skip_stacks=skip_stacks,
        seed=seed,
        scheduler=scheduler,
    )
    return record_of(plan)


def record_of(plan: Patrol) -> PatrolRecord:
    identity = ("patrol record", plan.selection, dict(plan.parameters), plan.warnings)
    return fetch(identity, lambda: _record(plan))


def _record(plan: Patrol) -> PatrolRecord:
    history, replays = history_of(plan.selection, plan.parameters["skip_stacks"]), plan.replays
    today, districts = day_number(plan.known.day), len(history.districts)
    baseline, differing, by_district = [], 0.0, np.zeros((2, districts + 1))
    for replay in replays:
        check_cancelled()
        later = history.between(replay.origin, day_number(replay.period.end), today)
        site, part = history.site[later], history.part[later]
        in_cells = busiest_cells(history, replay, plan.size, plan.parameters["per_district"])[site]
        in_boxes = box_of(history.x[site], history.y[site], replay.centres, plan.size) >= 0
        baseline.append(part @ in_cells)
        differing += np.square(part * (in_boxes - in_cells)).sum()
        for row, weight in zip(by_district, (part * in_boxes, part), strict=True):
            row += np.bincount(history.district[site] + 1, weight, districts + 1)
    caught = np.array([replay.caught.sum() for replay in replays])
    leads = caught - baseline
    margin = lead_margin(leads, differing * repeat_noise(history.selection))
    verdict = Verdict.UNTESTED if np.isnan(margin) else Verdict.UNCLEAR
    if abs(leads.sum()) > margin + 1e-9:
        verdict = Verdict.BETTER if leads.sum() > 0 else Verdict.WORSE
    boxes = np.array([len(replay.centres) for replay in replays])
    return PatrolRecord(
        plan=plan,
        periods=tuple(replay.period for replay in replays),
        boxes=boxes,
        followed=np.array([replay.followed for replay in replays]),
        caught=caught,
        baseline=np.array(baseline),
        area_shares=np.array([area_share(history.selection, n, plan.size) for n in boxes]),
        by_district=dict(
            zip(history.districts, map(tuple, by_district.T[1:].tolist()), strict=True)
        ),
        margin=margin,
        verdict=verdict,
        parameters=plan.parameters,
        notes=(
            "Each period's boxes were chosen from what had been reported before it began.",
            "Past counts are as many grid cells of the same size: the busiest of all history.",
            "The test allows for how the lead varies from period to period, and for repeated rows.",
        ),
        warnings=_warnings(plan, history.selection),
    )


def _warnings(plan: Patrol, every: Selection) -> Cautions:
    cautions: list[Caution] = [each for each in plan.warnings if each.topic in _OF_THE_RECORD]
    return tuple(dict.fromkeys((*cautions, *every.warnings)))
