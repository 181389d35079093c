"""A slide's map or chart as a sharp picture of a given size, in points, with type to match."""

from dataclasses import dataclass, replace
from io import BytesIO
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure as Sheet
from matplotlib.text import Text

from crimescape.data.mercator import Extent
from crimescape.data.spatial.outline import main_bounds

from ..figures.colours import resolve
from ..figures.kinds import Chart, Map
from ..figures.landmarks import landmark_names
from ..figures.slides import Slide
from .glyphs import Lettering
from .pictures import draw_chart, draw_map, legend_entries, letter, styled

_DOTS = 200  # to an inch of the slide
_LEAST_SIDE = 190  # points on paper, which a map's words need so as not to hide it
ON_A_SLIDE = 1.7  # how much larger a map's words are than on paper


@dataclass(frozen=True)
class Word:
    """Its middle is so many points from the picture's left and bottom."""

    text: str
    x: float
    y: float
    size: float


@dataclass(frozen=True)
class Picture:
    png: bytes
    words: tuple[Word, ...]  # so that a PDF can offer them to be searched and selected
    missing: frozenset[str]  # letters


_drawn: WeakKeyDictionary[Slide, dict[tuple[float, ...], Picture]] = WeakKeyDictionary()


def picture_of(slide: Slide, width: float, height: float, magnify: float = ON_A_SLIDE) -> Picture:
    """It is kept as long as its slide, since the PDF and the PowerPoint file share it."""
    own, key = _drawn.setdefault(slide, {}), (round(width), round(height), magnify)
    if key not in own:
        with styled():
            own[key] = _draw(slide, width, height, magnify)
    return own[key]


def _draw(slide: Slide, width: float, height: float, magnify: float) -> Picture:
    figure, lettering = slide.figure, Lettering()
    assert isinstance(figure, Map | Chart)
    magnify = max(min(magnify, min(width, height) / _LEAST_SIDE), 1)
    if isinstance(figure, Chart):  # its type is larger to begin with
        magnify = max(0.76 * magnify, 1)
    sheet = Sheet(figsize=(width / 72 / magnify, height / 72 / magnify), dpi=_DOTS * magnify)
    canvas = FigureCanvasAgg(sheet)
    below = _add_legend(sheet, figure, lettering)
    if isinstance(figure, Map):
        _add_map(sheet.add_axes((0.002, below + 0.002, 0.996, 0.996 - below)), figure, slide.extent)
    else:
        sheet.set_layout_engine("constrained", rect=(0, below, 1, 1 - below))
        draw_chart(figure, sheet.add_subplot())
    letter(sheet, lettering)
    canvas.print_png(content := BytesIO(), pil_kwargs={"compress_level": 3})
    return Picture(content.getvalue(), _words(sheet, magnify), frozenset(lettering.missing))


def _add_legend(sheet: Sheet, figure: Map | Chart, lettering: Lettering) -> float:
    """In as few rows as fit, along the bottom. Returns its share of the height."""
    handles, labels = legend_entries(figure, rising=True)
    if not handles:
        return 0.0
    size = 7 if isinstance(figure, Map) else 9.5
    look = {"fontsize": size, "title_fontsize": size, "frameon": False, "borderaxespad": 0}
    look |= {"columnspacing": 1, "handlelength": 1.3, "handletextpad": 0.4, "labelspacing": 0.2}
    title = lettering(figure.legend.title) if figure.legend else ""
    for rows in range(1, len(handles) + 1):
        legend = sheet.legend(
            handles,
            list(map(lettering, labels)),
            title=title or None,
            loc="lower left",
            alignment="left",
            ncols=-(-len(handles) // rows),
            **look,
        )
        box = legend.get_window_extent()
        if box.width <= sheet.bbox.width or rows == len(handles):
            break
        legend.remove()
    return float(min(box.height / sheet.bbox.height, 0.5))


def _add_map(axes: Axes, figure: Map, extent: Extent | None) -> None:
    """The extent is widened to fill the frame."""
    corners = np.reshape(extent or main_bounds(figure.study.boundary), (2, 2))
    shape = np.array(axes.bbox.size)
    inner = shape - 0.08 * shape.max() / 1.08  # inside the margin that a map is given
    half = inner / 2 * (np.ptp(corners, axis=0) / inner).max()
    (west, south), (east, north) = corners.mean(axis=0) - half, corners.mean(axis=0) + half
    if names := landmark_names(figure.study):
        figure = replace(figure, points=(*figure.points, names))
    draw_map(figure, axes, (west, south, east, north))
    axes.set_axis_on()
    axes.set(xticks=[], yticks=[])
    axes.spines[:].set(visible=True, color=resolve("faint", False), linewidth=0.6)


def _words(sheet: Sheet, magnify: float) -> tuple[Word, ...]:
    words, to_points = [], 72 / _DOTS
    for text in sheet.findobj(Text):
        if text.get_text() and text.get_visible() and text.get_figure():
            x, y = text.get_window_extent().get_points().mean(axis=0)
            if sheet.bbox.contains(x, y):
                own = " ".join(text.get_text().split())
                words.append(Word(own, x * to_points, y * to_points, text.get_size() * magnify))
    return tuple(words)
