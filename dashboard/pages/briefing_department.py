"""The controls that set what every briefing on this server carries."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from crimescape.data import InputError
from crimescape.data.store.department import change_department, read_department, read_logo

from ..components.drop_zone import file_button
from ..components.form import Control, Form
from .briefing_editing import BriefingSettings


def department_controls(form: Form, settings: BriefingSettings) -> list[Control]:
    try:
        department = read_department()
    except InputError as error:
        return [form.note("department", str(error), "error")]

    def change(part: str, value: object) -> None:
        changed = change_department(**{part: value})
        settings.host.record("set department", changed=[part])
        settings.change(department=changed)

    def take_template(path: Path) -> None:
        from ..render.pptx_template import read_template  # python-pptx is slow to import

        change("template", read_template(path))

    def file_row(part: str, take: Callable[[Path], None]) -> Control:
        is_set = bool(getattr(department, part))
        choose = file_button(form, settings.department_inbox, f"{part.capitalize()}…", take)
        remove = form.button(
            "Remove it", partial(change, part, b""), f"remove {part}", disabled=not is_set
        )
        return form.row(part, choose, remove)

    return [
        form.note("department", "These go on every briefing and patrol sheet, for all users."),
        form.text("department_name", "Department's name", department.name, partial(change, "name")),
        form.text(
            "department_marking",
            "Handling marking",
            department.marking,
            partial(change, "marking"),
            placeholder="such as OFFICIAL",
        ),
        file_row("logo", lambda path: change("logo", read_logo(path))),
        file_row("template", take_template),
    ]
