"""Controls, described as data. A page lists its fields afresh whenever a setting changes."""

import base64
import re
import tempfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from crimescape.data import InputError
from crimescape.models.parameters import Method

from .store import State, Store

Job = Callable[[], Mapping[str, object]]  # returns changes to the store

_LARGEST_FILE = 5 * 2**20
_TYPES = {"switch": "switch", "choice": "select", "choices": "multiple"}


@dataclass(frozen=True)
class Field:
    """One control. What the browser sends goes to `action`, or else to the setting `key`.

    For slow work, `job` takes it instead, and returns that work to be done off the event loop.
    If the work succeeds, `then` follows it on the loop.
    """

    type: str
    key: str
    label: str = ""
    look: Mapping[str, Any] = field(default_factory=dict)
    children: tuple["Field", ...] = ()
    action: Callable[[Store, Any], None] | None = None
    job: Callable[[Store, Any], Job] | None = None
    then: Callable[[Store], None] | None = None


def setting(state: State, key: str, *, type: str = "", **look: Any) -> Field:
    """The usual control for a setting, from its declaration."""
    parameter, value = state.parameters[key], state[key]
    label = look.pop("label", parameter.label)
    if parameter.kind in ("choice", "choices"):
        options = [list(each) for each in parameter.options(state.study).items()]
        if parameter.kind == "choice" and parameter.default is None:
            options.insert(0, ["", "Automatic"])
        look.setdefault("options", options)
        every = [name for name, _ in options]  # where the default is None, it means all
        value = (
            list(every if value is None else value) if parameter.kind == "choices" else value or ""
        )
    elif parameter.kind in ("number", "integer", "distance"):
        unit = "m" if parameter.kind == "distance" else parameter.unit
        label += f" ({unit})" if unit else ""
        value = "" if value is None else f"{value:.10g}"
        look.setdefault("placeholder", "automatic")
    kind = type or _TYPES.get(parameter.kind, "text")
    return Field(kind, key, label, {"value": value, "help": parameter.help, **look})


def slider(state: State, key: str, stops: Iterable[float]) -> Field:
    """A slider over round values. A link may hold a value between them."""
    parameter = state.parameters[key]
    options = [[value, parameter.describe(value)] for value in sorted({*stops, state[key]})]
    look = {"value": state[key], "options": options, "help": parameter.help}
    return Field("slider", key, parameter.label, look)


def heading(text: str) -> Field:
    return Field("heading", f"heading:{text}", text)


def note(key: str, text: str, *, warning: bool = False) -> Field:
    return Field("warning" if warning else "note", f"note:{key}", text)


def button(label: str, action: Callable[[Store], None], **look: Any) -> Field:
    return Field("button", f"button:{label}", label, look, action=lambda store, _: action(store))


def task(
    label: str,
    work: Job,
    *,
    key: str = "",
    then: Callable[[Store], None] | None = None,
    **look: Any,
) -> Field:
    """A button for slow work."""
    return Field(
        "button", f"button:{key or label}", label, look, job=lambda store, _: work, then=then
    )


def private_setting(state: State, kind: str, key: str, label: str, **look: Any) -> Field:
    """A control for a setting that is not part of the link."""
    return Field(
        kind,
        key,
        label,
        {"value": state[key], **look},
        action=lambda store, value: store.update({key: value}),
    )


def confirmed(state: State, label: str, question: str, yes: Field) -> list[Field]:
    """A button that asks first. `yes` must set `asking` back to blank."""
    if state["asking"] != question:
        return [button(label, lambda store: store.update({"asking": question}))]
    return [
        note("asking", question, warning=True),
        row(
            yes,
            button("Keep it", lambda store: store.update({"asking": ""})),
        ),
    ]


def upload(label: str, action: Callable[[Store, Path], None], help: str) -> Field:
    """A small file, which `action` finds in a scratch folder under its own name."""

    def receive(store: Store, file: Mapping[str, Any]) -> None:
        if max(file["size"], len(file["base64"]) * 3 // 4 - 2) > _LARGEST_FILE:
            raise InputError(f"This takes files of up to {_LARGEST_FILE // 2**20} MB.")
        name = re.sub(r"[^\w .-]", "_", str(file["name"])).lstrip(". ")[-80:] or "file"
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder) / name).write_bytes(base64.b64decode(file["base64"]))
            action(store, path)

    return Field(
        "file", f"file:{label}", label, {"limit": _LARGEST_FILE, "help": help}, action=receive
    )


def row(*children: Field) -> Field:
    return Field("row", f"row:{children[0].key}", children=children)


def folded(label: str, *children: Field) -> Field:
    return Field("fold", f"fold:{label}", label, children=children)


def method_fields(state: State, methods: Mapping[str, Method], names: Iterable[str]) -> list[Field]:
    """The parameters of these methods, each under its name."""
    fields = []
    for method in (methods[name] for name in dict.fromkeys(names)):
        if method.parameters:
            fields.append(heading(method.label))
            fields += [setting(state, f"{method.name}.{each.name}") for each in method.parameters]
    return fields
