"""What only the browser can do for a page: show its address, leave it, save a file."""

import param
from panel.custom import JSComponent

from ..render.assets import module


class BrowserTab(JSComponent):  # type: ignore[misc]
    """Panel's `location` would add every pan of a map to the browser's history."""

    address = param.String()
    destination = param.String(doc="Setting this opens it.")
    not_a_date = param.String(doc="What was typed in a date's box, and not applied.")
    file_name = param.String()
    file_content = param.Bytes(doc="Setting this saves it.")

    _esm = module("browser-tab")

    def save_file(self, name: str, content: bytes) -> None:
        self.param.update(file_name=name, file_content=content)
