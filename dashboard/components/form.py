"""A column of stock Panel widgets, kept in step with the settings."""

import logging
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from html import escape
from typing import Any

import panel as pn
import param

from crimescape.data import InputError
from crimescape.models.parameters import Method

from .settings import Settings
from .updates import batched, set_objects

Control = Any  # a Panel widget, pane or layout
Action = Callable[[Any], object]  # takes the widget's new value
Job = Callable[[], Mapping[str, object]]  # returns changes to the settings
Later = Callable[[Callable[[], None]], None]  # runs a function under the tab's lock

FAULT = "This failed through a fault in Crimescape. The server's log has the details."
_UNSEEN = {"canvas", "map_extent", "marked_place"}  # these change often, and no control shows them
_FEW_OPTIONS, _MOST_OPTIONS = 12, 300


class TextBox(pn.widgets.TextInput):  # type: ignore[misc]
    """On Enter, Panel's would set its value a second time, to whatever was last typed in it."""

    def _process_event(self, event: object) -> None:
        """The browser has already sent any new value."""


class Form(pn.viewable.Viewer):  # type: ignore[misc]
    """`describe` lists the controls afresh whenever a setting changes.

    A widget is made once for its key and then updated, so that typing and focus survive.
    """

    css_classes = param.List(item_type=str)

    def __init__(
        self,
        name: str,
        settings: Settings,
        describe: Callable[["Form"], list[Control]],
        later: Later,
        *,
        follows: bool = True,
    ) -> None:
        super().__init__()
        self.settings, self._describe, self._later = settings, describe, later
        self._column = pn.Column(css_classes=self.param.css_classes.rx() + ["form", name])  # noqa: RUF005
        self._controls: dict[str, Control] = {}
        self._described: dict[str, dict[str, Any]] = {}  # what each control was last given
        self._actions: dict[str, Action] = {}
        self._open_folds: set[str] = set()
        self._searches: dict[str, str] = {}
        self._refused = self._refusal = ""  # a control's key, and why
        self.unapplied: dict[str, str] = {}  # by key, why its last value was refused, if it was
        self._acting = ""  # the key of the control whose action is running
        self._is_refreshing = False
        self._jobs, self._working = ThreadPoolExecutor(1, "job"), list[str]()
        self.refresh()
        if follows:  # else its owner refreshes it, and the settings do not keep it alive
            settings.on_change(self._changed)

    def __panel__(self) -> Control:
        return self._column

    def refresh(self) -> None:
        self._is_refreshing = True
        try:
            controls = self._describe(self)
            if self._working:
                controls.append(self.note("working", "Working…", "working"))
            set_objects(self._column, self._with_refusal(controls))
        finally:
            self._is_refreshing = False

    def widget(
        self, key: str, kind: Any, action: Action | None = None, /, **params: Any
    ) -> Control:
        """Any Panel widget. `action` gets its new value, and may raise an InputError."""
        params["css_classes"] = [f"key:{key}".replace(" ", "_"), *params.get("css_classes", ())]
        control: Control = self._controls.get(key)
        if type(control) is not kind:
            control = self._controls[key] = kind(**params)
            if action:
                control.param.watch(partial(self._act, key), "value")
        else:
            is_typed = key == self._refused and kind is TextBox
            if "value" in params and (is_typed or key in self._working):
                params["value"] = control.value
            before = self._described[key]
            if "value" in params:  # the user changes it, and so does Panel when options change
                before = before | {"value": control.value}
            if changes := {k: v for k, v in params.items() if k not in before or before[k] != v}:
                control.param.update(**changes)
            if "options" not in changes and _order(before) != _order(params):
                control.param.update(options=params["options"])
                control.param.trigger("options")  # dictionaries are equal in any order
        self._described[key] = params
        if action:
            self._actions[key] = action
        return control

    def last_value(self, key: str) -> Any:
        return self._controls[key].value if key in self._controls else None

    def setting(self, name: str, blank: str = "none", **params: Any) -> Control:
        """The usual widget for a setting, from its declaration. `blank` is for an empty list."""
        settings, link = self.settings, self.settings.links()[name]
        declared, value = link.declared, getattr(settings, name)
        label = params.pop("label", declared.label)
        options = params.pop("options", None) or declared.options(settings.study)

        def enter(written: object) -> None:
            settings.enter({link.key: written})

        if declared.kind == "switch":
            return self.switch(link.key, label, value, enter)
        if declared.kind == "choices":
            chosen = options if value is None else value
            return self.multiple(link.key, label, options, chosen, enter, blank)
        params["description"] = escape(declared.help) or None
        if declared.kind == "choice":
            if declared.default is None and "value" not in params:
                options = {"": "Automatic", **options}
            return self.select(
                link.key, label, options, params.pop("value", value), enter, **params
            )
        unit = "m" if declared.kind == "distance" else declared.unit
        if declared.kind != "text":
            value = "" if value is None else f"{value:.10g}"
        label = f"{label} ({unit})" if unit else label
        return self.text(link.key, label, value, enter, placeholder="automatic", **params)

    def stops(self, name: str, stops: Iterable[float]) -> Control:
        """A choice of round numbers. A link may hold one between them."""
        link, value = self.settings.links()[name], getattr(self.settings, name)
        options = {f"{stop:g}": link.declared.describe(stop) for stop in sorted({*stops, value})}
        return self.select(
            link.key,
            link.declared.label,
            options,
            f"{value:g}",
            lambda text: self.settings.enter({link.key: text}),
            description=escape(link.declared.help),
        )

    def method_settings(self, methods: Mapping[str, Method], names: Iterable[str]) -> list[Control]:
        """The parameters of these methods, each under its name."""
        controls = []
        for method in (methods[name] for name in dict.fromkeys(names)):
            if method.parameters:
                controls.append(self.heading(method.label))
                controls += [self.setting(f"{method.name}_{p.name}") for p in method.parameters]
        return controls

    def text(self, key: str, label: str, value: str, action: Action, **params: Any) -> Control:
        return self.widget(key, TextBox, action, label=label, value=value, **params)

    def switch(self, key: str, label: str, value: bool, action: Action) -> Control:
        """A group of one, since a screen reader finds no label on Bokeh's single checkbox."""
        params = {"options": [label], "value": [label] if value else []}
        return self.widget(key, pn.widgets.CheckBoxGroup, lambda on: action(bool(on)), **params)

    def select(
        self,
        key: str,
        label: str,
        options: Mapping[str, str],
        value: str | None,
        action: Action,
        **params: Any,
    ) -> Control:
        """`options` gives each value's label."""
        params |= {"label": label, "options": _by_label(options), "value": value or ""}
        return self.widget(key, pn.widgets.Select, action, **params)

    def multiple(
        self,
        key: str,
        label: str,
        options: Mapping[str, str],
        chosen: Iterable[str],
        action: Action,
        blank: str = "none",
    ) -> Control:
        """A list to tick. Panel's MultiChoice would run any markup in its options."""
        chosen, words = list(chosen), self._searches.get(key, "")

        def contents() -> list[Control]:
            found = [name for name, text in options.items() if words.casefold() in text.casefold()]
            listed = {name: options[name] for name in found[:_MOST_OPTIONS]}
            unlisted = [name for name in chosen if name not in listed]
            controls = [
                self.widget(
                    f"ticks:{key}",
                    pn.widgets.CheckBoxGroup,
                    lambda ticked: action((*unlisted, *ticked)),
                    options=_by_label(listed),
                    value=[name for name in chosen if name in listed],
                    css_classes=["ticks"],
                )
            ]
            if len(options) >= _FEW_OPTIONS:
                search = partial(self._searches.__setitem__, key)
                controls.insert(0, self.text(f"find:{key}", "Find, then Enter", words, search))
            if len(found) > len(listed):
                controls.append(self.note(key, f"{len(found) - len(listed):,} more can be found."))
            return controls

        summary = ", ".join(options.get(name, name) for name in chosen) or blank
        return self.fold(f"{label}: {summary}", contents, key, "multiple")

    def button(
        self, label: str, action: Callable[[], object], key: str = "", **params: Any
    ) -> Control:
        key = f"button:{key or label}"
        return self.widget(key, pn.widgets.Button, lambda _: action(), label=label, **params)

    def task(self, label: str, job: Job, key: str = "", **params: Any) -> Control:
        """A button for slow work."""
        return self.button(label, partial(self.start, job), key, **params)

    def confirmed(self, label: str, question: str, yes: Control) -> list[Control]:
        """A button that asks first. `yes` must set `question` back to blank."""
        ask = self.settings.change
        if self.settings.question != question:
            return [self.button(label, partial(ask, question=question))]
        no = self.button("Keep it", partial(ask, question=""))
        return [self.note("asking", question, "warning"), self.row("asking", yes, no)]

    def html(self, key: str, markup: str, *classes: str) -> Control:
        """The caller escapes any text in `markup`."""
        params = {"object": markup, "css_classes": classes, "disable_math": True}
        return self.widget(key, pn.pane.HTML, **params)

    def heading(self, text: str) -> Control:
        return self.html(f"heading:{text}", f"<h2 class='heading'>{escape(text)}</h2>")

    def note(self, key: str, text: str, kind: str = "note") -> Control:
        role = " role='alert'" if kind in ("error", "alert") else ""
        return self.html(f"note:{key}", f"<p class='{kind}'{role}>{escape(text)}</p>")

    def link(self, label: str, address: str, target: str = "_blank") -> Control:
        markup = f"<a href='{escape(address)}' target='{target}'>{escape(label)}</a>"
        return self.html(f"link:{address}", markup)

    def row(self, key: str, *controls: Control, kind: str = "row") -> Control:
        return self.widget(f"row:{key}", pn.Row, objects=list(controls), css_classes=[kind])

    def fold(
        self, label: str, contents: Callable[[], list[Control]], key: str = "", kind: str = "fold"
    ) -> Control:
        """Its contents are made only once it is opened."""
        key = key or f"fold:{label}"
        is_open = key in self._open_folds
        toggle = partial(self._open_folds.symmetric_difference_update, {key})
        label = f"{'▾' if is_open else '▸'} {label}"
        controls = [self.button(label, toggle, key, css_classes=["toggle", f"of-{kind}"])]
        if is_open:
            controls += self._with_refusal(contents())
        classes = [kind, "open" if is_open else "closed"]
        return self.widget(key, pn.Column, objects=controls, css_classes=classes)

    def start(self, job: Job, then: Callable[[], None] | None = None) -> None:
        """From an action: do slow work in order, off the event loop, and on success `then`."""
        self._working.append(self._acting)
        self._jobs.submit(self._work, self._acting, job, then)

    def check_all_applied(self) -> None:
        """In a job that saves: stop once, since its press can follow a refusal too soon to see."""
        unapplied, self.unapplied = self.unapplied, {}
        if reasons := " ".join(filter(None, list(unapplied.values()))):
            raise InputError(f"A change was refused. {reasons} Press again to save without it.")

    def after_jobs(self, last: Callable[[], None]) -> None:
        """Do one last thing, once any save under way has finished with its files."""
        self._jobs.submit(last)
        self._jobs.shutdown(wait=False)

    def _with_refusal(self, controls: Sequence[Control]) -> list[Control]:
        """With the reason for a refusal under its control, or under the row that holds it."""
        refused, placed = self._controls.get(self._refused), []
        for control in controls:
            placed.append(control)
            if control is refused or (isinstance(control, pn.Row) and refused in control.objects):
                placed.append(self.note("refusal", self._refusal, "error"))
        return placed

    def _is_button(self, key: str) -> bool:
        return isinstance(self._controls.get(key), pn.widgets.Button)

    def _note_outcome(self, key: str, reason: str) -> None:
        if not self._is_button(key):
            self.unapplied[key] = reason

    def _changed(self, names: set[str]) -> None:
        if "page" in names:
            self.unapplied = {}
        if names - _UNSEEN and not self._acting:
            self._refused = ""
            self.refresh()

    def _act(self, key: str, event: Any) -> None:
        if self._is_refreshing or (key in self._working and self._is_button(key)):
            return
        with batched():
            self._acting, self._refused = key, ""
            self._note_outcome(key, "")
            try:
                self._actions[key](event.new)
            except InputError as error:
                self._note_outcome(key, str(error))
                self._refused, self._refusal = key, f"Not applied. {error}"
            finally:
                self._acting = ""
            self.refresh()

    def _work(self, key: str, job: Job, then: Callable[[], None] | None) -> None:
        changes, lead, reason = {}, "", ""
        try:
            changes = dict(job())
        except InputError as error:
            lead, reason = "Not done. ", str(error)
        except OSError as error:
            why = os.strerror(error.errno) if error.errno else error
            lead = "Not done, and nothing saved was changed. "
            reason = f"The server's disk said: {why}."
        except Exception:
            logging.getLogger(__name__).exception("The control '%s' failed", key)
            reason = FAULT
        self._note_outcome(key, reason)

        def finish() -> None:
            self._working.remove(key)
            self.settings.change(**changes)
            if reason:
                self._refused, self._refusal = key, lead + reason
            elif then:
                then()
            self.refresh()

        self._later(finish)


def guarded(settings: Settings, action: Callable[..., object], *arguments: Any) -> None:
    """Do what a click on a card asks, and say over the page why not, if it is refused."""
    try:
        with batched():
            action(*arguments)
    except InputError as error:
        settings.change(message=str(error))


def _order(params: Mapping[str, Any]) -> list[str]:
    return list(params.get("options", ()))


def _by_label(options: Mapping[str, str]) -> dict[str, str]:
    """Panel keys options by their labels, so those must differ."""
    by_label: dict[str, str] = {}
    for value, label in options.items():
        while label in by_label:
            label += "\N{NO-BREAK SPACE}"
        by_label[label] = value
    return by_label
