"""Coefficients with their intervals, as regressions and hotspot models both show them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from crimescape.data.basics.arrays import Bools, Floats
from crimescape.models.areal.regression_result import CAUTION
from crimescape.models.links import Links

from .axes import log_axis, named_axis
from .colours import Colour
from .kinds import Chart, Column, Dots, Line, Mark

HOW_JUDGED = (
    "Intervals are 95%, and allow for neighbouring places being alike. A clear link also allows "
    "for how many were tried, so an interval can miss “no link” without being clear."
)
NO_PROOF = "A link that is not clear may still be real: one map holds few independent places."


def unproven(links: Links) -> tuple[str, ...]:
    """A headline's note, so that "no clear link" is not read as "no link"."""
    return (NO_PROOF,) if links.tested.any() and not links.clear.any() else ()


def clear_column(links: Links) -> Column:
    words = np.select([links.clear, links.tested], ["Yes", "No"], "–")
    return Column.of_text("Clear", words.ravel().tolist())


def change_words(links: Links, index: int, scale: float = 1.0) -> str:
    """Such as "30% higher (95% interval 12% to 51%)", for a clear link at a flat index."""
    middle, margin = links.estimates.flat[index] * scale, links.margin.flat[index] * scale
    change, *ends = np.abs(np.expm1(np.minimum([middle, middle - margin, middle + margin], 50)))
    side = "higher" if middle > 0 else "lower"
    return f"{change:,.0%} {side} (95% interval {min(ends):,.0%} to {max(ends):,.0%})"


def given_the_rest(terms: int) -> str:
    """A coefficient holds the other terms fixed. Alone, its term can go the other way, and terms
    that overlap can each go with the rate while none is clear. `terms` omits the intercept."""
    return ", allowing for the rest of the model" if terms > 1 else ""


def links_chart(
    title: str,
    names: Sequence[str],
    links: Links,
    label: str,
    scale: Floats | float = 1.0,
    **more: Any,
) -> Chart:
    """The ratio for each tested term. `names` and `scale` are of those terms."""
    middle, margin = (
        values[links.tested] * scale / math.log(10) for values in (links.estimates, links.margin)
    )
    low, high, clear = middle - margin, middle + margin, links.clear[links.tested]
    notes = (HOW_JUDGED, CAUTION)
    return effects_chart(title, names, low, middle, high, label, clear, notes=notes, **more)


def effects_chart(
    title: str,
    names: Sequence[str],
    low: Floats,
    middle: Floats,
    high: Floats,
    label: str,
    marked: Bools,
    kinds: tuple[str, str] = ("Clear link", "Could be chance"),
    **more: Any,
) -> Chart:
    """A forest plot of ratios, given as base-10 logarithms. Only those `marked` have colour."""
    order = np.argsort(middle)
    low, middle, high = (np.clip(values[order], -6, 6) for values in (low, middle, high))
    marks: list[Mark] = [
        Line(np.zeros(2), np.array([-1.0, len(order)]), colour="muted", dashed=True, width=1.2)
    ]
    for is_marked, kind in zip((True, False), kinds, strict=True):
        if not len(rows := np.flatnonzero(marked[order] == is_marked)):
            continue
        colour: Colour = 0 if is_marked else "muted"
        ends = np.column_stack([low[rows], high[rows], np.full(len(rows), np.nan)]).ravel()
        labels = tuple(
            f"{10 ** middle[row]:.2f} ({10 ** low[row]:.2f} to {10 ** high[row]:.2f})"
            for row in rows
        )
        marks += [
            Line(ends, np.repeat(rows, 3).astype(float), colour=colour),
            Dots(middle[rows], rows.astype(float), labels, kind, size=9, colour=colour),
        ]
    span = 10 ** min(low.min(), 0) / 1.03, 10 ** max(high.max(), 0) * 1.03
    x, y = log_axis(label, *span), named_axis([names[term] for term in order])
    return Chart(title=title, x=x, y=y, marks=tuple(marks), **more)
