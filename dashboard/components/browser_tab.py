"""What only the browser can do for a page: show its address, leave it, save a file."""

import param
from panel.custom import JSComponent

from ..render.assets import module


class BrowserTab(JSComponent):  # type: ignore[misc]
    """Panel's `location` would add every pan of a map to the browser's history."""

    address = param.String()
    destination = param.String(doc="Setting this opens it.")
    not_a_date = param.String(doc="What was typed in a date's box, and not applied.")

    _esm = module("browser-tab")

    def save_file(self, name: str, content: bytes) -> None:
        """As a message: a parameter would keep the file, and Bokeh may merge two changes to one."""
        self._send_msg({"name": name, "content": content})
