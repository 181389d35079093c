"""A set of controls in the browser, kept in step with the store."""

import json
import logging
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import param

from crimescape.data import InputError

from .component import Component
from .fields import Field, Job
from .live import FAULT
from .scripts import asset
from .store import State, Store


class FormElement(Component):
    """Native HTML controls: quick to load, and usable by keyboard and screen reader."""

    fields = param.String(default="[]")
    address = param.String()
    working = param.Boolean()

    _esm = asset("dom.js") + asset("form.js")
    _stylesheets = [asset("form.css")]  # noqa: RUF012


class Form:
    def __init__(
        self,
        name: str,
        store: Store,
        describe: Callable[[State], list[Field]],
        later: Callable[[Callable[[], None]], None],
    ) -> None:
        """`later` runs a function under the tab's lock."""
        self.store, self.describe, self.later = store, describe, later
        self._jobs, self._waiting = ThreadPoolExecutor(1, "job"), 0
        self.element = FormElement(self._received, name=name, margin=0, sizing_mode="stretch_width")
        self._refused: tuple[str, object, str] | None = None  # key, what was typed, why
        self._fields: list[Field] = []
        self.refresh()
        store.listen(self._changed)

    def refresh(self) -> None:
        self._state = self.store.snapshot()
        self._fields = self.describe(self._state)
        self.element.fields = json.dumps([self._encode(each) for each in self._fields])

    def after_jobs(self, last: Callable[[], None]) -> None:
        """Do one last thing, once any save under way has finished with its files."""
        self._jobs.submit(last)
        self._jobs.shutdown(wait=False)

    def _changed(self, keys: set[str]) -> None:
        if self._state.differs(self.store.values):
            self._refused = None
            self.refresh()

    def _encode(self, field: Field) -> dict[str, Any]:
        encoded = {"type": field.type, "key": field.key, "label": field.label, **field.look}
        if field.children:
            encoded["children"] = [self._encode(each) for each in field.children]
        if self._refused and self._refused[0] == field.key:
            encoded["error"] = self._refused[2]
            if field.type == "text":
                encoded["value"] = self._refused[1]
        return encoded

    def _received(self, message: dict[str, Any]) -> None:
        key, value = message["key"], message["value"]
        field = next((each for each in _flatten(self._fields) if each.key == key), None)
        self._refused = None
        try:
            if field and field.job:
                self._jobs.submit(self._work, field, value, field.job(self.store, value))
                self._waiting += 1
                self.element.working = True
            elif field and field.action:
                field.action(self.store, value)
            elif field and key in self.store.parameters:
                self.store.update({key: value})
        except InputError as error:
            self._refused = (key, value, f"Not applied. {error}")
        self.refresh()

    def _work(self, field: Field, value: object, job: Job) -> None:
        changes, refusal = {}, ""
        try:
            changes = dict(job())
        except InputError as error:
            refusal = f"Not done. {error}"
        except OSError as error:
            why = os.strerror(error.errno) if error.errno else error
            refusal = f"Not done, and nothing saved was changed. The server's disk said: {why}."
        except Exception:
            logging.getLogger(__name__).exception("The control '%s' failed", field.key)
            refusal = FAULT

        def finish() -> None:
            self.store.update(changes)
            if field.then and not refusal:
                field.then(self.store)
            self._refused = (field.key, value, refusal) if refusal else None
            self.refresh()
            self._waiting -= 1
            self.element.working = self._waiting > 0

        self.later(finish)


def _flatten(fields: Iterable[Field]) -> Iterator[Field]:
    for each in fields:
        yield each
        yield from _flatten(each.children)
