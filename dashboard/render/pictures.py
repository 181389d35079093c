"""Maps and charts drawn by Matplotlib, which needs no browser."""

import textwrap
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from warnings import catch_warnings, filterwarnings

import matplotlib as mpl
import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure as Sheet
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path as Outline
from matplotlib.patheffects import withStroke
from matplotlib.text import Text
from matplotlib.ticker import FixedFormatter
from matplotlib.transforms import Bbox

from crimescape.data.basics.arrays import Array, Floats
from crimescape.data.basics.labels import district_in_words
from crimescape.data.basics.units import format_distance
from crimescape.data.mercator import MERCATOR, Extent, extent_of
from crimescape.data.spatial.geometry import line_parts
from crimescape.data.spatial.projection import project

from ..figures.base_layers import base_layers_of
from ..figures.colours import resolve
from ..figures.framing import frame_of
from ..figures.keys import light_keys, spans
from ..figures.kinds import Band, Boxes, Cells, Chart, Dots, Figure, Line, Map, Points
from ..figures.legends import CLEAR
from ..figures.street_names import NAME_SIZE, StreetNames, name_width
from ..figures.streets import CASING_COLOUR, STREET_COLOUR, streets_in_view
from .glyphs import Lettering

_MARKERS = {"circle": "o", "star": "*", "diamond": "D", "square": "s", "triangle": "^"}
_ON_PAPER = "offset points"
_PIXEL = 0.7  # points, to a pixel of the screen that streets are laid out for
_LEGEND = 24  # letters, of its width
_APART = 14  # points, between the names of landmarks
_HALO = {"path_effects": [withStroke(linewidth=2.2, foreground="white")], "clip_on": True}
_PLATE = {"boxstyle": "round,pad=0.1", "facecolor": "white", "alpha": 0.75, "lw": 0}
_STYLE = {
    "text.parse_math": False,
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
}
_drawing = threading.Lock()  # Matplotlib's settings and font cache are shared by all threads


@contextmanager
def styled() -> Iterator[None]:
    with _drawing, mpl.rc_context(_STYLE), catch_warnings():
        filterwarnings("ignore", "Glyph .* missing from font")  # `letter` reports those
        yield


def letter(sheet: Sheet, lettering: Lettering) -> None:
    """Replace the letters that would be drawn as boxes, in the ticks that are still to come too."""
    for text in sheet.findobj(Text):
        text.set_text(lettering(text.get_text()))
    for axis in (axis for axes in sheet.axes for axis in (axes.xaxis, axes.yaxis)):
        if isinstance(names := axis.get_major_formatter(), FixedFormatter):
            names.seq = list(map(lettering, names.seq))


def write_png(figure: Figure, path: Path) -> tuple[str, ...]:
    """Returns any warnings."""
    lettering = Lettering()
    warnings = [f"Warning: {warning}" for warning in figure.warnings]
    small_print = [" ".join(figure.lasting_notes), *warnings, figure.record]
    details = {"Description": figure.record, "Warning": " ".join(figure.warnings)}
    with styled():
        sheet = Sheet(figsize=(11, 8 if isinstance(figure, Map) else 6.5), layout="constrained")
        sheet.suptitle(textwrap.fill(figure.title, 90), x=0.01, ha="left", size=14, weight="bold")
        footer = "\n".join(textwrap.fill(line, 170) for line in small_print if line)
        sheet.supxlabel(footer, x=0.01, ha="left", size=8, color="#555555")
        draw(figure, sheet.add_subplot())
        letter(sheet, lettering)
        sheet.savefig(path, format="png", dpi=150, bbox_inches="tight", metadata=details)
    return lettering.warnings


def draw(figure: Figure, axes: Axes) -> None:
    """Draw a map or a chart, with its legend beside it."""
    assert isinstance(figure, Map | Chart)
    if isinstance(figure, Map):
        draw_map(figure, axes, frame_of(figure))
    else:
        draw_chart(figure, axes)
    handles, labels = legend_entries(figure)
    if handles:
        title = textwrap.fill(figure.legend.title, _LEGEND) if figure.legend else None
        place = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "alignment": "left"}
        labels = [textwrap.fill(label, _LEGEND) for label in labels]
        axes.legend(handles, labels, title=title, frameon=False, **place)


def legend_entries(figure: Map | Chart, *, rising: bool = False) -> tuple[list[Artist], list[str]]:
    """The classes run from the highest down, unless they are `rising`."""
    handles: list[Artist] = []
    keys = light_keys(figure)
    if rising and figure.legend:
        keys[: len(figure.legend.labels)] = keys[: len(figure.legend.labels)][::-1]
    for _, colour, shape in keys:
        if shape in ("band", "box"):
            alpha = 0.2 if shape == "band" else None
            handles.append(Patch(facecolor=colour, edgecolor="#cccccc", alpha=alpha))
        else:
            style = {"line": "-", "dashed": "--"}.get(shape, "")
            handles.append(Line2D([], [], color=colour, ls=style, marker=_MARKERS.get(shape, "")))
    return handles, [name for name, _, _ in keys]


def draw_chart(chart: Chart, axes: Axes) -> None:
    """Without its legend."""
    for mark in chart.marks:
        colour = resolve(mark.colour, False)
        if isinstance(mark, Line):
            style = "--" if mark.dashed else "-"
            axes.plot(mark.x, mark.y, style, color=colour, lw=0.8 * mark.width)
        elif isinstance(mark, Band):
            axes.fill_between(mark.x, mark.low, mark.high, color=colour, alpha=0.2, lw=0)
        elif isinstance(mark, Boxes):
            corners = mark.extents[:, [0, 1, 2, 1, 2, 3, 0, 3]].reshape(-1, 4, 2)
            axes.add_collection(PolyCollection(list(corners), facecolors=_fills(mark, chart)))
        else:
            axes.scatter(mark.x, mark.y, 0.6 * mark.size**2, _fills(mark, chart), zorder=3, lw=0)
    for axis, about in ((axes.xaxis, chart.x), (axes.yaxis, chart.y)):
        axis.set_label_text(about.label)
        if about.ticks:
            axis.set_ticks(list(about.ticks))
            axis.set_major_formatter(FixedFormatter(list(about.ticks.values())))
    across, up = spans(chart)
    axes.set(xlim=across, ylim=up, axisbelow=True)
    axes.grid(color="#eeeeee")


def _fills(mark: Boxes | Dots, chart: Chart) -> list[str]:
    if mark.classes is None or chart.legend is None:
        return [resolve(mark.colour, False)]
    colours = [*chart.legend.colours(False), CLEAR]
    return [colours[kind] for kind in mark.classes]


def draw_map(figure: Map, axes: Axes, extent: Extent | None) -> None:
    """Without its legend."""
    base = base_layers_of(figure.study)
    bounds = base.land.bounds
    for role, shapes in (("land", np.array([base.land])), *base.patches):
        _fill(axes, shapes, [resolve(role, False)])
    if figure.layer and figure.legend:
        colours = to_rgba_array([*figure.legend.colours(False), CLEAR])
        if isinstance(figure.layer, Cells):
            left, bottom, right, top = figure.layer.grid.bounds
            picture = colours[figure.layer.grid.image(figure.classified(), fill=-1)]
            edges = (left, right, bottom, top)
            axes.imshow(picture, origin="lower", extent=edges, interpolation="nearest", zorder=1)
            bounds = figure.layer.grid.bounds
        else:
            _fill(axes, figure.layer.shapes, colours[figure.classified()])
            bounds = shapely.total_bounds(figure.layer.shapes)
    _trace(axes, base.minor_lines, resolve("muted", False), 0.3)
    _trace(axes, base.borders, resolve("muted", False), 0.7)
    for outline in figure.outlines:
        _trace(
            axes, np.array([outline.shape]), resolve(outline.colour, False), _PIXEL * outline.width
        )
    left, bottom, right, top = extent or bounds
    pad = 0.04 * max(right - left, top - bottom)
    axes.set(xlim=(left - pad, right + pad), ylim=(bottom - pad, top + pad), aspect="equal")
    _draw_names(figure, axes)
    for points in figure.points:
        colour = resolve(points.colour, False)
        if points.marker == "badge":
            _draw_badges(axes, points, colour)
            continue
        if points.marker == "label":
            _draw_labels(axes, points)
            continue
        style = {"marker": _MARKERS[points.marker], "edgecolors": "white", "zorder": 4, "lw": 0.7}
        axes.scatter(points.x, points.y, 0.7 * points.size**2, colour, **style)
        for caption, x, y in zip(points.captions, points.x, points.y, strict=False):
            axes.annotate(caption, (x, y), (4, 3), textcoords=_ON_PAPER, weight="bold", **_HALO)
    _draw_streets(figure, axes)
    axes.set_axis_off()
    length = float(f"{(right - left) / 6:.1g}")
    axes.plot([left, left + length], [bottom - 0.8 * pad] * 2, color="black", lw=2)
    look = {"ha": "center", "va": "bottom", "size": 7, "bbox": _PLATE}
    axes.text(left + length / 2, bottom - 0.6 * pad, format_distance(length), **look)


def _draw_names(figure: Map, axes: Axes) -> None:
    """The districts' names, but for any that would touch another name, or a number."""
    base = base_layers_of(figure.study)
    low, high = np.transpose([axes.get_xlim(), axes.get_ylim()])
    points_across = axes.bbox.size.min() * 72 / axes.figure.dpi
    room = (high - low).min() / points_across * np.array([62, 24])
    numbered = [each for each in figure.points if each.captions and each.marker != "label"]
    taken = [(np.column_stack([p.x, p.y]), room / 2) for p in numbered]
    look = {"size": 7, "ha": "center", "va": "center", "color": "#444444"}
    for name, place in zip(base.names, base.name_places, strict=True):
        is_in_view = (low + room / 3 < place).all() and (place < high - room / 3).all()
        if is_in_view and not any(
            (np.abs(others - place) < gap).all(axis=-1).any() for others, gap in taken
        ):
            taken.append((place, room))
            axes.text(*place, textwrap.fill(district_in_words(name), 14), **look, **_HALO)


def _draw_streets(figure: Map, axes: Axes) -> None:
    """Last, so that their names can give way to all other words."""
    study = figure.study
    if not study.streets:
        return
    axes.apply_aspect()
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    extent = extent_of((left, bottom, right, top), study.crs)
    width, height = (round(side * 72 / axes.figure.dpi / _PIXEL) for side in axes.bbox.size)
    view = streets_in_view(study, extent, width, height)
    for kind, (x, y) in view.lines.items():
        is_gap = np.isnan(x)
        x, y = (np.where(is_gap, np.nan, each) for each in project(x, y, MERCATOR, study.crs))
        strokes = ((CASING_COLOUR, view.casing(kind), 1.4), (STREET_COLOUR, view.look(kind), 1.5))
        for colour, (thickness, opacity), layer in strokes:
            look = {"color": resolve(colour, False), "lw": _PIXEL * thickness, "alpha": opacity}
            axes.plot(x, y, zorder=layer, scalex=False, scaley=False, gid="streets", **look)
    _draw_street_names(view.names, study.crs, axes)
    if view.credit:
        place = {"xycoords": "axes fraction", "ha": "right", "va": "bottom"}
        axes.annotate(view.credit, (1, 0), size=6, color="#444444", bbox=_PLATE, **place)


def _draw_street_names(names: StreetNames, crs: str, axes: Axes) -> None:
    places = np.column_stack(project(names.x, names.y, MERCATOR, crs))
    ahead = project(names.x + np.cos(names.angle), names.y + np.sin(names.angle), MERCATOR, crs)
    angles = np.arctan2(ahead[1] - places[:, 1], ahead[0] - places[:, 0])
    pixel = _PIXEL * axes.figure.dpi / 72  # in the figure's own dots
    taken = [text.get_window_extent().padded(0.8 * NAME_SIZE * pixel) for text in axes.texts]
    inside = axes.bbox.padded(-NAME_SIZE * pixel / 2)
    # Matplotlib's typeface is wider than a browser's.
    look = {"size": 0.88 * _PIXEL * NAME_SIZE, "color": "#333333", "rotation_mode": "anchor"}
    look |= {"ha": "center", "va": "center", "zorder": 2.5}
    for text, place, angle in zip(names.text, places, angles, strict=True):
        along = np.linspace(-0.5, 0.5, 12)[:, None] * [np.cos(angle), np.sin(angle)]
        run = axes.transData.transform(place) + along * name_width(text) * pixel
        if inside.count_contains(run) == len(run) and not any(b.count_contains(run) for b in taken):
            axes.text(*place, text, rotation=np.degrees(angle), bbox=_PLATE, **look)


def nudged(places: Floats, apart: float) -> Floats:
    """Move each place, as little as will do, until it is this far from those before it."""
    rings = np.outer(np.arange(1.25, len(places) + 1, 0.5), np.exp(1j * np.arange(12) * np.pi / 6))
    steps, placed = np.append(0, apart * rings), np.empty(0, dtype=complex)
    for x, y in places:
        tried = complex(x, y) + steps
        is_free = (np.abs(tried[:, None] - placed) >= apart).all(axis=1)
        placed = np.append(placed, tried[is_free.argmax()])
    return np.column_stack([placed.real, placed.imag])


def _draw_badges(axes: Axes, points: Points, colour: str) -> None:
    """Numbers in discs. One that would cover another stands aside, on a line to its place."""
    axes.apply_aspect()
    places = np.column_stack([points.x, points.y])
    on_paper = axes.transData.transform(places) * 72 / axes.figure.dpi
    offsets = nudged(on_paper, 1.15 * points.size) - on_paper
    disc = {"boxstyle": "circle,pad=0.25", "facecolor": colour, "edgecolor": "white", "lw": 1.2}
    edge = [withStroke(linewidth=2.6, foreground="white")]
    leader = {"arrowstyle": "-", "color": colour, "shrinkA": 0, "shrinkB": 0, "path_effects": edge}
    text = {"ha": "center", "va": "center", "color": "white", "size": 8, "weight": "bold"}
    for caption, place, offset in zip(points.captions, places, offsets, strict=True):
        where = {"xy": place, "xytext": offset, "textcoords": _ON_PAPER}
        if offset.any():
            axes.annotate("", arrowprops=leader, zorder=4, **where)
        axes.annotate(caption, bbox=disc, zorder=5, **where, **text)


def _draw_labels(axes: Axes, points: Points) -> None:
    """Small names, of which any that would touch an earlier word, or the frame, is left out."""
    axes.apply_aspect()
    dots = axes.figure.dpi / 72
    taken = [text.get_window_extent().padded(3 * dots) for text in axes.texts]
    inside = axes.bbox.padded(-4 * dots)
    middles = axes.transData.transform(np.column_stack([points.x, points.y]))
    for at in np.flatnonzero(((inside.min < middles) & (middles < inside.max)).all(axis=1)):
        half = dots * np.array([0.5 * _PIXEL * name_width(points.captions[at]), 5])
        room = Bbox([middles[at] - half, middles[at] + half])
        if inside.count_contains(room.corners()) == 4 and not room.count_overlaps(taken):
            taken.append(room.padded(_APART * dots))
            look = {"size": 6.4, "color": "#333333", "ha": "center", "va": "center", "zorder": 1.8}
            axes.text(points.x[at], points.y[at], points.captions[at], bbox=_PLATE, **look)


def _fill(axes: Axes, shapes: Array, colours: Array | list[str]) -> None:
    paths = []
    for shape in shapely.orient_polygons(shapes):
        rings = shapely.get_rings(shapely.get_parts(shape))
        outlines = [Outline(ring.coords, closed=True) for ring in rings]
        paths.append(Outline.make_compound_path(*outlines))
    axes.add_collection(PathCollection(paths, facecolors=colours, linewidths=0, zorder=1))


def _trace(axes: Axes, shapes: Array, colour: str, width: float) -> None:
    lines = [shapely.get_coordinates(line) for line in line_parts(shapes)]
    axes.add_collection(LineCollection(lines, colors=colour, linewidths=width, zorder=2))
