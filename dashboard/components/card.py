"""One card: its title, tools, small print and status, around a map, chart, table or slides."""

import logging
from collections.abc import Callable
from functools import cached_property, partial
from html import escape
from itertools import zip_longest
from typing import Any

import panel as pn
import param

from crimescape.data.basics.cautions import Caution, Topic

from ..figures.kinds import Chart, Figure, Map
from ..render.assets import template
from ..render.saving import format_names
from .builder import Builder, Status
from .form import Control
from .map_view import Painted
from .pin_dialog import pin_dialog
from .place import PlaceView
from .updates import set_objects
from .views import TableView
from .warnings import Warned, WarningRow

_STEPS = 1000  # of the progress bar


class Section(pn.Column):  # type: ignore[misc]
    """A column with HTML attributes, which Bokeh has and Panel does not pass on."""

    html_attributes = param.Dict(default={})


def _html(markup: str, *classes: str) -> Control:
    return pn.pane.HTML(markup, css_classes=list(classes), disable_math=True)


def _button(label: str, action: Callable[[], object], *classes: str) -> Control:
    return pn.widgets.Button(label=label, css_classes=list(classes), on_click=lambda _: action())


class Card(pn.viewable.Viewer):  # type: ignore[misc]
    """`body` draws the figures: `prepare` on the build's thread, and then `draw`.

    Parts are made when they are first needed, since many cards are never shown.
    """

    def __init__(
        self,
        builder: Builder,
        body: Any,
        on_settled: Callable[[], None],
        download: Callable[[str], None],
        pin: Callable[[str, str], None] | None = None,
    ) -> None:
        super().__init__()
        self.builder, self.view, self.body = builder, builder.view, body
        self._on_settled, self._download, self._pin = on_settled, download, pin
        self.is_held_back = False  # its body waits to be drawn
        self._undrawn: Any = None
        self._settled = Status.BUSY  # the last status that was not busy
        self.is_shown = not self.view.optional
        self._has_drawn = self._has_failed = False
        self._warning_rows: list[WarningRow] = []
        self.warned: list[Warned] = []
        self._printed: Figure | None = None  # what the small print was written from
        self._dialog: Control | None = None
        classes = ["card", self.view.kind, f"span-{self.view.span}"]
        self._section = Section(css_classes=[*classes, "tall"] if self.view.is_tall else classes)
        builder.on_figure, builder.on_status = self._take_figure, self._status_changed
        if body is not None:
            builder.prepare = body.prepare
        if isinstance(body, Painted):
            # A map can be painted before the page has loaded, when Panel would drop the answer.
            body.param.watch(lambda event: builder.later(self._status_changed), "painted")
        self._arrange()

    def __panel__(self) -> Control:
        return self._section

    @property
    def status(self) -> Status:
        """A card is ready only once its figure is on the screen."""
        if self.builder.status != Status.READY:
            return self.builder.status
        if self._has_failed:
            return Status.ERROR
        if isinstance(self.body, Painted) and self.body.painted != self.body.version:
            return Status.ERROR if self.body.painted == -self.body.version else Status.BUSY
        return Status.BUSY if self._undrawn is not None else Status.READY

    def release(self) -> None:
        self.is_held_back = False
        if self._undrawn is not None:
            self._draw()
            self._status_changed()

    def follow_theme(self) -> None:
        if isinstance(self.builder.figure, Chart) and self._has_drawn:
            self.body.draw(self.builder.figure)

    @property
    def shown_figure(self) -> Figure | None:
        is_covered = self.builder.status in (Status.STALE, Status.RUNNING)
        return self.builder.figure if self.is_shown and not is_covered else None

    def write_small_print(self, own: list[Warned]) -> None:
        """`own` are the warnings that the page gives here."""
        figure = self.shown_figure
        if not figure or (figure, own) == (self._printed, self.warned):
            return
        self._printed, self.warned = figure, own
        # A page gives a caution once, but every map says whether it rests on traits of residents.
        rest = [text for text in dict.fromkeys(figure.warnings) if Warned(text) not in own]
        topics = {text.topic for text in rest if isinstance(text, Caution)}
        self._small_print.object = template("small_print.html").render(
            figure=figure,
            told=rest,
            is_on_residents=isinstance(figure, Map) and Topic.RESIDENTS in topics,
            is_joined=self.view.kind != "place",
        )
        while len(self._warning_rows) < len(own):
            self._warning_rows.append(WarningRow(self.builder.settings))
        for row, warned in zip_longest(self._warning_rows, own):
            row.say(warned)
        set_objects(self._foot, [self._small_print, *map(pn.panel, self._warning_rows)])

    @cached_property
    def _title(self) -> Control:
        return _html("", "title")

    @cached_property
    def _small_print(self) -> Control:
        return _html("", "print")

    @cached_property
    def _foot(self) -> Control:
        return pn.Column(self._small_print, css_classes=["foot"])

    @cached_property
    def _frame(self) -> Control:
        classes = ["body", "fills"] if self.view.kind in ("map", "chart") else ["body"]
        return Section(self.body, css_classes=classes)

    @cached_property
    def _tools(self) -> Control:
        tools = [self._formats]
        if self._pin:
            tools.insert(0, _button("Pin", self._ask_to_pin, "tool"))
        if self.view.kind == "place":
            unmark = partial(self.builder.settings.change, marked_place=None, opened=None)
            tools.append(_button("Close", unmark, "tool"))
        return pn.Row(*tools, css_classes=["tools"])

    @cached_property
    def _formats(self) -> Control:
        def chosen(event: Any) -> None:
            if event.new:
                self._download(event.new)
                self.builder.later(partial(setattr, menu, "value", ""))

        classes = ["tool", "download", "acts"]
        menu = pn.widgets.Select(label="Download", width=92, css_classes=classes)
        menu.param.watch(chosen, "value")
        return menu

    @cached_property
    def _cover(self) -> Control:
        """The message, the progress bar, Run and Cancel."""
        return Section(
            _html(""),
            pn.indicators.Progress(max=_STEPS, value=0),
            _button("Run", self.builder.run, "primary"),
            _button("Cancel", self.builder.cancel, "primary"),
            css_classes=["cover"],
            html_attributes={"role": "status"},
        )

    def _take_figure(self, prepared: Any) -> None:
        figure = self.builder.figure
        assert figure
        self.is_shown, self._undrawn = True, prepared
        if not self.is_held_back:
            self._draw()
        formats = format_names(figure)
        self._formats.param.update(options={"Download": "", **formats}, visible=bool(formats))
        self._status_changed()

    def _draw(self) -> None:
        prepared, self._undrawn = self._undrawn, None
        if self.body is None:
            return
        try:
            self.body.draw(prepared)
        except Exception:
            logging.getLogger(__name__).exception("The view '%s' was not drawn", self.view.name)
            self._has_failed = True
            return
        self._has_drawn, self._has_failed = True, False
        if isinstance(prepared, Chart):
            self._frame.html_attributes = {"role": "img", "aria-label": f"Chart: {prepared.title}"}
            rows = len(prepared.y.ticks or ())
            self._frame.styles = {"min-height": f"{60 + 19 * rows}px"} if rows > 10 else {}

    def _status_changed(self) -> None:
        status, builder = self.status, self.builder
        if status == Status.RUNNING:
            self.is_shown = self.is_shown or not builder.is_hidden
        elif status != Status.BUSY:
            self.is_shown = status != Status.HIDDEN and not builder.is_hidden
        if status != Status.BUSY:
            self._settled = status
        if not self.is_shown and isinstance(self.body, TableView | PlaceView):
            self.body.draw_anew_next_time()
        self._on_settled()
        self._arrange()

    def _arrange(self) -> None:
        status, figure, parts = self.status, self.builder.figure, []
        if self.is_shown:
            tag = "h1" if self.view.kind == "headline" else "h2"
            title = figure.title if figure else self.view.title
            self._title.object = f"<{tag}>{escape(title)}</{tag}>" if title else ""
            parts.append(self._title)
        if self.is_shown and (self._has_drawn or (figure and not self.is_held_back)):
            parts += [self._tools, *([self._frame] if self._has_drawn else []), self._foot]
        if self.is_shown and self._settled not in (Status.READY, Status.BUSY):
            parts.append(self._cover)
            if status != Status.BUSY:
                self._write_cover(status)
        if self._dialog is not None:
            parts.append(self._dialog)
        if parts or not self._has_drawn:  # a hidden card keeps its plot
            set_objects(self._section, parts)
        attributes = {"data-view": self.view.name, "data-state": status.value}
        attributes["data-settled"] = self._settled.value
        attributes["aria-busy"] = str(status in (Status.BUSY, Status.RUNNING)).lower()
        self._section.html_attributes = attributes | ({} if self.is_shown else {"hidden": ""})

    def _write_cover(self, status: Status) -> None:
        words, bar, run, cancel = self._cover
        message = self.builder.message or "This could not be drawn, through a fault in Crimescape."
        if status == Status.STALE and self.builder.figure and self.view.kind != "headline":
            message += " What shows behind is out of date."
        words.object = f"<p class='status {status}'>{escape(message)}</p>"
        bar.value = round(_STEPS * min(max(self.builder.progress, 0), 1))
        bar.visible = cancel.visible = status == Status.RUNNING
        run.visible = status == Status.STALE

    def _ask_to_pin(self, noted: str | None = None) -> None:
        if not (figure := self.builder.figure):
            return

        def pin(title: str, note: str) -> None:
            assert self._pin
            if self.builder.figure is not figure:
                self._ask_to_pin(note)
                return
            self._pin(title, note)
            self._close_dialog()

        self._dialog = pin_dialog(figure, pin, noted)
        self._dialog.param.watch(self._close_dialog, "closed")
        self._arrange()

    def _close_dialog(self, *event: object) -> None:
        self._dialog = None
        self._arrange()
