"""The base of the few elements that are drawn by this package's own scripts."""

from collections.abc import Callable
from typing import Any

from panel.custom import JSComponent


class Component(JSComponent):  # type: ignore[misc]
    """The scripts write everything that they are given as text, never as HTML."""

    def __init__(self, on_message: Callable[[dict[str, Any]], None], **params: Any) -> None:
        super().__init__(**params)
        self._on_message = on_message

    def _handle_msg(self, data: dict[str, Any]) -> None:
        self._on_message(data)

    def send(self, message: object) -> None:
        self._send_msg(message)
