"""What a patrol plan's rule has caught, period by period."""

from dataclasses import replace

import numpy as np

from crimescape.data.basics.arrays import Floats
from crimescape.data.basics.cautions import Caveat, HowMade
from crimescape.data.basics.labels import district_in_words
from crimescape.data.basics.units import count_of
from crimescape.data.records.precision import Placing
from crimescape.models.change.calendar import ending
from crimescape.models.planning import PatrolRecord, Verdict

from .axes import named_axis
from .kinds import Axis, Boxes, Chart, Figure, Line
from .patrol_words import about_plan, share_in_words
from .sharing import masked, unless_hidden

_VERDICTS = {
    Verdict.BETTER: "The boxes have done clearly better.",
    Verdict.WORSE: "The boxes have done clearly worse.",
    Verdict.UNCLEAR: "The difference may be chance.",
    Verdict.UNTESTED: "That is too few periods to tell which is better.",
}
_MOST_TICKS = 6


def patrol_record_chart(record: PatrolRecord) -> Chart:
    chart = _chart(record, 0)

    def shareable(smallest: int) -> Figure:
        return _chart(record, smallest)

    return replace(chart, data=record.table, shareable=shareable)


def _chart(record: PatrolRecord, smallest: int) -> Chart:
    """A period with a count that is too small to show has no bars."""
    x = np.arange(len(record.periods), dtype=float)
    is_shown = record.followed >= max(smallest, 1e-9)
    sides = (
        ("Patrol boxes", record.caught, -0.36, "accent"),
        ("Past counts", record.baseline, 0.01, "muted"),
    )

    def percent(counts: Floats) -> Floats:
        return np.asarray(100 * counts / np.maximum(record.followed, 1e-9))

    bars = [
        Boxes(
            np.column_stack([x + left, 0 * x, x + left + 0.35, percent(counts)])[is_shown],
            tuple(np.array(_labels(record, counts))[is_shown].tolist()),
            name,
            colour,
        )
        for name, counts, left, colour in sides
    ]
    level = 100 * float(record.area_shares.mean())
    chance = Line(np.array([-0.6, len(x) - 0.4]), np.full(2, level), "Chance", "ink", True, 1.5)
    highest = max(*(bar.extents[:, 3].max(initial=0) for bar in bars), level, 1)
    return Chart(
        title=record_in_words(record, smallest=smallest),
        notes=(
            *_caveats(record, is_shown.sum() < (record.followed > 0).sum()),
            *map(HowMade, record.notes),
        ),
        warnings=record.warnings,
        figures=record_figures(record, smallest),
        about=about_plan(record.plan, "replay of patrol boxes"),
        x=_periods_axis(record),
        y=Axis("Incidents caught (%)", span=(0, 1.1 * highest)),
        marks=(*bars, chance),
    )


def record_figures(record: PatrolRecord, smallest: int) -> dict[str, object]:
    """The numbers behind `record_in_words`."""
    counts = {"incidents": record.followed, "caught": record.caught, "baseline": record.baseline}
    totals = {name: float(values.sum()) for name, values in counts.items()}
    figures: dict[str, object] = {**totals, "lead": record.lead, "margin": record.margin}
    if smallest:
        figures = {name: unless_hidden(total, smallest) for name, total in totals.items()}
    return {**figures, "verdict": record.verdict, "periods": record.periods}


def _labels(record: PatrolRecord, counts: Floats) -> list[str]:
    rows = zip(record.periods, counts, record.followed, strict=True)
    return [f"{when.label}: {n:,.0f} of {count_of(round(of), 'incident')}" for when, n, of in rows]


def _periods_axis(record: PatrolRecord) -> Axis:
    by_month = record.plan.selection.study.resolution == "month"
    pattern = "%b %Y" if by_month or record.periods[0].days > 28 else "%d %b"
    names = [period.end.strftime(pattern).lstrip("0") for period in record.periods]
    axis, every = named_axis(names, "Period ending"), -(-len(names) // _MOST_TICKS)
    assert axis.ticks
    ends = {float(at): period.end for at, period in enumerate(record.periods)}
    return replace(axis, ticks=dict(list(axis.ticks.items())[::-every][::-1]), names=ends)


def _caveats(record: PatrolRecord, has_hidden: bool) -> list[Caveat]:
    texts = ["“Caught” means recorded inside a box. It does not say what patrols would prevent."]
    precision = record.plan.selection.study.precision
    if precision and precision.kind != Placing.EXACT:
        texts.append(
            "Records are moved to shared points, and boxes are fitted around those. So part of "
            "any lead would not show in the true places."
        )
    if has_hidden:
        texts.append("Periods with very few incidents are not drawn.")
    return [Caveat(text) for text in texts]


def _periods_in_words(record: PatrolRecord) -> str:
    first, last = record.periods[0], record.periods[-1]
    unit = "week" if last.days == 7 else "period"
    if record.plan.selection.study.resolution == "month" and last.days <= 31:
        unit = "month"
    if len(record.periods) == 1:
        return f"In {last.label}"
    length = f" of {last.days} days" if unit == "period" and first.days == last.days else ""
    end = ending(record.plan.selection.study, last.end, 1, 1).label
    return f"In the {count_of(len(record.periods), unit)}{length} to {end}"


def record_in_words(record: PatrolRecord, district: str = "", smallest: int = 0) -> str:
    """With a `district`, its own part follows."""
    followed, start = record.followed.sum(), _periods_in_words(record)
    if followed < max(smallest, 0.5):
        return f"{start} there were too few incidents to test the boxes."

    def held(count: float) -> str:
        if count < smallest:
            return masked(count, smallest)
        decimals = int(count < 10 and f"{count:.1f}"[-1] != "0")  # ties and shifts give parts
        return f"{count:,.{decimals}f} ({share_in_words(count / followed)})"

    words = (
        f"{start}, boxes chosen this way caught {held(record.caught.sum())} of "
        f"{count_of(round(followed), 'incident')}; past counts on the same area caught "
        f"{held(record.baseline.sum())}. {_VERDICTS[record.verdict]}"
    )
    caught, own = record.by_district.get(district, (0, 0))
    if max(smallest, 0.5) <= own < followed:
        name = district_in_words(district)
        words += f" In {name} they caught {masked(caught, smallest)} of {own:,.0f}."
    return words
