"""The question that Pin asks: a title, a note, and whether what the view reveals may be shown."""

from collections.abc import Callable
from html import escape

import panel as pn
import param
from panel.custom import Child, JSComponent

from ..figures.kinds import Figure
from ..figures.sharing import revealed
from ..render.assets import module


class Dialog(JSComponent):  # type: ignore[misc]
    """The browser's own dialog. A screen reader finds no name on Panel's Modal."""

    label = param.String()
    content = Child()
    closed = param.Boolean(doc="By Escape, or by a button of its content.")

    _esm = module("dialog")


def pin_dialog(figure: Figure, pin: Callable[[str, str], None], noted: str | None) -> Dialog:
    """`noted` is the note so far, where the figure changed while the dialog was open."""
    title = pn.widgets.TextInput(
        label="Title", value=figure.title, value_input=figure.title, max_length=200
    )
    note = pn.widgets.TextAreaInput(label="Note", value=noted or "", rows=3, max_length=600)
    words = "<h2>Pin to the briefing</h2>"
    if noted is not None:
        words += "<p class='warning'>The view has changed. Check it, and its title, again.</p>"
    if reveals := revealed(figure):
        seen = f"{reveals} Everyone who gets the briefing will see them."
        words += f"<p class='warning'>{escape(seen)}</p>"
    no = pn.widgets.Button(label="Cancel")
    yes = pn.widgets.Button(label="Pin it anyway" if reveals else "Pin it", css_classes=["primary"])

    def accept(event: object) -> None:
        pin("" if title.value == figure.title else title.value, note.value)

    yes.on_click(accept)
    if not reveals:  # that needs the button which says so
        title.param.watch(accept, "enter_pressed")
    heading, buttons = pn.pane.HTML(words, disable_math=True), pn.Row(no, yes, css_classes=["row"])
    content = pn.Column(heading, title, note, buttons, css_classes=["dialog"])
    dialog = Dialog(label="Pin to the briefing", content=content, css_classes=["modal"])
    no.on_click(lambda _: dialog.param.update(closed=True))
    return dialog
