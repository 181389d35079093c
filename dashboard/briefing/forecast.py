"""The slides of where incidents are expected next, and of how such forecasts have done."""

from dataclasses import replace

import numpy as np

from crimescape.data import InputError, MissingInputError, Selection
from crimescape.data.basics.cautions import Caution, Topic
from crimescape.data.basics.units import format_share, share_of_area
from crimescape.models import Backtest, fit_hotspots, top_places
from crimescape.models.activity import activity_warning
from crimescape.models.evaluation.result import BASELINE
from crimescape.models.evaluation.track_record import ROUNDS, track_record
from crimescape.models.known import known_on

from ..figures.axes import named_axis
from ..figures.hotspots import ranked_by
from ..figures.kinds import Axis, Boxes, Chart, Line, Map
from ..figures.provenance import provenance
from ..figures.slides import Slide
from .places import enough_to_map, ranked_map
from .plan import Plan

_WIDE = 0.2  # an interval for the share
_NUMBERS = ("two", "three", "four", "five", "six")


def all_history(selection: Selection, plan: Plan) -> Selection:
    """Every incident that had happened, and had been reported, by the as-of date."""
    if not selection.study.span:
        raise MissingInputError(
            "A forecast needs incidents with dates.", missing_layer="incidents", field="date"
        )
    return enough_to_map(known_on(selection.during(None), plan.as_of).selection, plan)


def _tested(history: Selection, plan: Plan) -> tuple[Backtest, str]:
    """The method on the periods up to the as-of date, and what those are called."""
    result = track_record(history, plan.method, plan.top)
    return result, "months" if history.study.resolution == "month" else "four-week periods"


def _record(result: Backtest, periods: str, plan: Plan) -> str:
    scores = result.by_period()

    def held(method: str) -> str:
        ends = dict.fromkeys(map(format_share, (scores[method].min(), scores[method].max())))
        return " to ".join(ends)

    area = share_of_area(plan.top / 100, result.flagged_km2)
    which = "In each of the last" if len(scores) == ROUNDS else "In each of"
    return (
        f"{which} {_NUMBERS[len(scores) - 2]} {periods}, this method's top {area} "
        f"held {held(plan.method)} of the incidents that followed; past counts held "
        f"{held(BASELINE)}."
    )


def _about(share: float) -> str:
    return "nearly all" if share >= 0.995 else f"about {share:.0%}"


def next_slides(selection: Selection, plan: Plan) -> list[Slide]:
    chosen = all_history(selection, plan)
    hotspots = fit_hotspots(chosen, plan.method)
    slide = ranked_map(hotspots, chosen, plan, "riskiest", 5)
    assert chosen.covered
    assert isinstance(slide.figure, Map)
    top = top_places(hotspots, chosen, plan.top)
    area, warnings = share_of_area(top.area_share, top.km2), slide.figure.warnings
    title = f"This map marks the riskiest {area}."
    notes = [f"A forecast from the incidents of {chosen.covered.label}, which the list counts."]
    figures: dict[str, object] = {
        "expected_share": None,
        "area_share": top.area_share,
        "flagged_km2": top.km2,
        "area_km2": hotspots.grid.area.sum() / 1e6,
        "cell": hotspots.grid.cell,
        "period": chosen.covered,
        "incidents": len(chosen),
    }
    try:
        result, periods = _tested(chosen, plan)
    except InputError as error:
        warnings = (Caution(Topic.FEW, f"This forecast has no track record. {error}"), *warnings)
    else:
        counted = result.periods_since_drop(plan.method)
        held = result.hit_rate(plan.method, counted)
        if counted:
            text = (
                "The method has lately held clearly less than before, so the share is that of "
                f"the last {counted} of its {len(result.by_period())} periods."
            )
            warnings = (Caution(Topic.FIT, text), *warnings)
        is_clear = held.is_clear() and held.value > plan.top / 100
        title = f"Expect {_about(held.value)} of the next incidents in the riskiest {area}."
        if not is_clear:
            title = (
                f"This forecast has not clearly beaten chance: its riskiest {area} has held "
                f"{held.value:.0%} of the incidents that followed."
            )
        notes.insert(0, _record(result, periods, plan))
        if held.high - held.low > _WIDE:
            text = f"The track record is thin: the share may be {held.low:.0%} to {held.high:.0%}."
            warnings = (Caution(Topic.FEW, text), *warnings)
        figures |= {
            "expected_share": held.value,
            "low": held.low,
            "high": held.high,
            "is_clear": is_clear,
            "periods_since_drop": counted,
        }
    figure = replace(
        slide.figure,
        study=selection.study,
        title=title,
        notes=(*notes, ranked_by(hotspots), *slide.figure.notes),
        warnings=warnings,
        figures=figures,
    )
    return [replace(slide, figure=figure, in_appendix=True)]


def track_slides(selection: Selection, plan: Plan) -> list[Slide]:
    history = all_history(selection, plan)
    result, periods = _tested(history, plan)
    scores, gap = 100 * result.by_period(), result.compare(plan.method)
    x = np.arange(len(scores), dtype=float)
    sides = {
        plan.method: (-0.36, "This method", "accent"),
        BASELINE: (0.01, "Past counts", "muted"),
    }
    marks = [
        Boxes(np.column_stack([x + left, 0 * x, x + left + 0.35, scores[method]]), (), name, colour)
        for method, (left, name, colour) in sides.items()
    ]
    chance = Line(np.array([-0.6, len(x) - 0.4]), np.full(2, plan.top), "Chance", "ink", True, 1.5)
    verdict = "It is level with past counts: the difference may be chance."
    if gap.is_clear():
        verdict = f"It has done clearly {'better' if gap.value > 0 else 'worse'} than past counts."
    tests = result.tests
    names = [f"{p.end:%b %Y}" if periods == "months" else f"to {p.end:%d %b %Y}" for p in tests]
    used = {"tests": f"{tests[0].start}..{tests[-1].end}", "top": plan.top, "window": "all history"}
    chart = Chart(
        title=_record(result, periods, plan),
        notes=(f"Each forecast used only incidents dated before its period. {verdict}",),
        warnings=(*activity_warning(history), *result.warnings),
        figures={
            "periods": tests,
            "hit_rates": result.by_period()[plan.method].tolist(),
            "baseline_hit_rates": result.by_period()[BASELINE].tolist(),
            "lead": gap.value,
            "is_clear": gap.is_clear(),
            "flagged_km2": result.flagged_km2,
            "area_km2": result.area_km2,
        },
        about=provenance(selection.study, "", f"back-test of {plan.method}", used),
        x=named_axis(names),
        y=Axis("Later incidents held (%)", span=(0, 1.1 * max(scores.max().max(), plan.top))),
        marks=(*marks, chance),
    )
    return [Slide(chart, in_appendix=True)]
