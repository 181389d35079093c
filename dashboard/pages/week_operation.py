"""The operation that the This week page judges: its areas, drawn or uploaded, and its dates."""

from collections.abc import Collection
from datetime import date
from functools import partial
from pathlib import Path
from urllib.parse import quote_plus

import shapely

from crimescape.data import InputError, Study
from crimescape.data.basics.units import count_of, format_km2
from crimescape.data.reading.outlines import read_outline
from crimescape.data.store.shapes import save_shape, saved_shapes
from crimescape.data.within import of_polygons, read_shape, read_shapes
from crimescape.models.effects import IMPACT_PARAMETERS

from ..components.dates import day_picker
from ..components.drop_zone import Inbox, file_button
from ..components.form import Control, Form
from ..components.settings import Settings, as_choices, private, texts, typed

_AREAS = {"treated": "Treated area", "control": "Control area, if there is one"}
_LONGEST_IN_A_LINK = 5000  # characters; a proxy may refuse a link of 8,000
OWN_PARAMETERS = tuple(each for each in IMPACT_PARAMETERS if each.name in ("buffer", "before"))


def _day(text: str, study: Study) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise InputError(f"'{text[:60]}' is not a date. Write it as 2025-03-31.") from None


class OperationSettings(Settings):
    """An area is the union of its shapes."""

    treated: tuple[str, ...] = texts("treated", "Treated area", read_shapes)
    control: tuple[str, ...] = texts("control", "Control area", read_shapes)
    impact_start: date | None = typed("impact.start", "Began", _day)
    impact_end: date | None = typed("impact.end", "Ended", _day)
    edited_area: str = private("treated")  # which of the two the controls and a drawing change
    area_name: str = private("")
    operation_name: str = private("")  # in the briefing
    areas_inbox: Inbox = private()

    @property
    def areas_fit_a_link(self) -> bool:
        written = quote_plus("".join([*self.treated, *self.control]), safe=",;")
        return len(written) <= _LONGEST_IN_A_LINK

    def address(self, implied: Collection[str] = ()) -> str:
        """Detailed areas are left out, and not simplified, which would change the result."""
        return super().address(implied if self.areas_fit_a_link else [*implied, *_AREAS])


OperationSettings.declare("impact", OWN_PARAMETERS)


def add_drawn(settings: OperationSettings, shape: str) -> None:
    try:
        read_shape(settings.study, shape)
    except InputError as error:
        raise error.prefixed("That shape was not used.") from None
    area = settings.edited_area
    settings.enter({area: [*getattr(settings, area), shape], "message": ""})


def operation_controls(form: Form, settings: OperationSettings) -> list[Control]:
    def choose(name: str, day: date | None) -> None:
        settings.change(**{name: day})

    start, end = partial(choose, "impact_start"), partial(choose, "impact_end")
    controls = [
        form.select(
            "edited_area",
            "Draw, upload or choose the",
            _AREAS,
            settings.edited_area,
            lambda area: settings.change(edited_area=area),
        ),
        *_area_controls(form, settings, settings.edited_area),
        form.row(
            "operation",
            day_picker(form, "impact.start", "Began", settings.impact_start, start),
            day_picker(form, "impact.end", "Ended, if so", settings.impact_end, end, is_end=True),
        ),
    ]
    if not settings.areas_fit_a_link:
        text = "These areas are too detailed for the link. Save them, to choose them next time."
        controls.append(form.note("too detailed", text, "warning"))
    return controls


def _area_controls(form: Form, settings: OperationSettings, area: str) -> list[Control]:
    shapes: tuple[str, ...] = getattr(settings, area)

    def put(*chosen: str) -> None:
        settings.enter({area: chosen})

    def upload(path: Path) -> None:
        put(read_outline(path))

    buttons = form.row(
        "area",
        file_button(form, settings.areas_inbox, "Upload…", upload),
        form.button("Undo", partial(put, *shapes[:-1]), "undo area", disabled=not shapes),
    )
    controls = [buttons, form.note("areas", _in_words(settings))]
    try:
        saved = saved_shapes(settings.host.link)
    except InputError as error:
        return [*controls, form.note("shapes", str(error), "warning")]
    name = next((name for name, text in saved.items() if (text,) == shapes), "")
    if saved:
        options = {"": "None", **as_choices(saved)}
        controls.append(
            form.select(
                "saved_area", "Saved shape", options, name, lambda n: put(saved[n]) if n else put()
            )
        )
    if shapes and not name:
        box = form.text(
            "area_name",
            "Name it, to follow it each week",
            settings.area_name,
            lambda text: settings.change(area_name=text),
        )
        controls += [box, form.task("Save the area", partial(_save, settings, area))]
    return controls


def ground_of(study: Study, shapes: tuple[str, ...]) -> shapely.Geometry:
    return shapely.union_all([shape.geometry for shape in read_shapes(study, shapes)])


def _in_words(settings: OperationSettings) -> str:
    sentences = []
    for area in _AREAS:
        if shapes := getattr(settings, area):
            ground = ground_of(settings.study, shapes)
            parts = count_of(shapely.get_num_geometries(ground), "part")
            sentences.append(f"{area.capitalize()}: {format_km2(ground.area / 1e6)}, in {parts}.")
    return " ".join(sentences) or "Draw on the last map, or upload a file of polygons."


def _save(settings: OperationSettings, area: str) -> dict[str, object]:
    study, host, shapes = settings.study, settings.host, getattr(settings, area)
    text = shapes[0] if len(shapes) == 1 else of_polygons(ground_of(study, shapes), study.crs)
    named = save_shape(host.link, settings.area_name, read_shape(study, text))
    host.record("save shape", study=host.link, shape=settings.area_name)
    return {area: (str(named),), "area_name": ""}
