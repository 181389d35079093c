"""Pieces that several explanations share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from crimescape.data import Selection
from crimescape.data.basics.arrays import Floats
from crimescape.data.basics.units import format_number
from crimescape.data.export import cell_table
from crimescape.models import Hotspots

from ..axes import named_axis
from ..kinds import Axis, Boxes, Cells, Chart, Map
from ..legends import Legend


def cell_map(
    hotspots: Hotspots,
    selection: Selection,
    title: str,
    values: Floats,
    legend: Legend,
    note: str,
    **more: Any,
) -> Map:
    return Map(
        title=title,
        notes=(note,),
        data=lambda: cell_table(hotspots.grid, {"value": values}),
        study=selection.study,
        layer=Cells(hotspots.grid, {"value": values}),
        legend=legend,
        **more,
    )


def bars(values: Floats, labels: Sequence[str], **look: Any) -> Boxes:
    """Level bars, one at each whole number from 0."""
    rows = np.arange(len(values))
    extents = np.column_stack(
        [np.minimum(values, 0), rows - 0.35, np.maximum(values, 0), rows + 0.35]
    )
    return Boxes(extents, tuple(labels), **look)


def bar_chart(title: str, names: Sequence[str], values: Floats, label: str, **more: Any) -> Chart:
    """The first name is at the top."""
    labels = [f"{name}: {format_number(value)}" for name, value in zip(names, values, strict=True)]
    marks = (bars(values[::-1], labels[::-1]),)
    return Chart(title=title, x=Axis(label), y=named_axis(names[::-1]), marks=marks, **more)
