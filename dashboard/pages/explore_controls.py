"""The Explore page's controls: the search box, the filter on any column, and the saved shapes."""

from functools import partial

import numpy as np
import shapely

from crimescape.data import InputError, Study
from crimescape.data.basics.units import format_distance
from crimescape.data.spatial.projection import DEGREES, project
from crimescape.data.store.shapes import delete_shape, save_shape, saved_shapes
from crimescape.data.where import column_titles, read_condition, read_conditions, title_of_role
from crimescape.data.within import (
    LARGEST_RADIUS,
    ShapeKind,
    area_numbers,
    circle,
    common_ground,
    for_a_link,
    of_areas,
    of_polygons,
    read_shape,
    read_shapes,
)
from crimescape.models.names.areas import area_names
from crimescape.models.names.search import Found, FoundKind, find_places, place_name_at
from crimescape.models.names.shapes import named_by_place
from crimescape.models.parameters import Parameter
from crimescape.models.patterns.ranking import BY

from ..components.form import Control, Form
from ..components.incident_list import ListSettings
from ..components.map_view import in_degrees
from ..components.settings import as_choices, choice, private, setting
from ..figures.kinds import Part
from .series_editing import CrimeSettings

Changes = dict[str, object]

_RADIUS = Parameter(
    name="radius",
    label="Around a marked place",
    kind="distance",
    default=200.0,
    help="How far “Within” reaches, on the card of a place that is clicked or found.",
    low=1,
    high=LARGEST_RADIUS,
)
_MATCHES = {
    "=*{}*": "contains",
    "={}": "is",
    "!=*{}*": "does not contain",
    "!={}": "is not",
}
_MOST_FOUND = 8
_AROUND = 350.0  # metres that the map shows around a place


class ExploreSettings(ListSettings, CrimeSettings):
    column: str | None = choice("column", "Column", None, lambda s: as_choices(column_titles(s)))
    radius: float = setting(_RADIUS)
    places_by: str = setting(BY, "places")
    match: str = private(next(iter(_MATCHES)))
    search: str = private("")
    candidates_found: tuple[Found, ...] = private(())  # where the search could mean several
    found: Found | None = private()
    shape_name: str = private("")


def charted_column(settings: ExploreSettings) -> str:
    """The chosen one, else the first that describes the event; blank if there is none."""
    study = settings.study
    if settings.column or not study.incidents:
        return settings.column or ""
    kept = [
        title for title, values in study.incidents.kept.items() if len(values.categories) < 1000
    ]
    usual = [*study.other_columns.suggested, *kept, title_of_role(study, "district")]
    return next(filter(None, usual), "")


def near_marked(settings: ExploreSettings) -> Part:
    assert settings.marked_place
    shape = read_shape(settings.study, circle(*settings.marked_place, settings.radius))
    name = f"Within {format_distance(settings.radius)}"
    return Part(name, str(named_by_place(settings.study, shape)))


def explore_controls(form: Form, settings: ExploreSettings) -> list[Control]:
    if not settings.study.incidents:
        return []
    return [
        form.heading("Place"),
        *_search_controls(form, settings),
        *_area_controls(form, settings),
        *_shape_controls(form, settings),
        form.setting("places_by", label="List the top", options=_kinds_of_place(settings)),
        *_column_controls(form, settings),
    ]


def _kinds_of_place(settings: ExploreSettings) -> dict[str, str]:
    study = settings.study
    has = {"address": True, "street": study.streets, "area": study.areas or study.districts}
    return {
        by: label for by, label in BY.options(study).items() if has[by] or by == settings.places_by
    }


def _search_controls(form: Form, settings: ExploreSettings) -> list[Control]:
    def search(text: str) -> None:
        form.start(partial(_search, settings.study, text.strip()))

    example = "street, junction, address or area"
    controls = [form.text("search", "Go to", settings.search, search, placeholder=example)]
    if candidates := settings.candidates_found:
        controls.append(form.note("found", "Which of these?"))
        controls += [
            form.button(found.name, partial(_go, settings, found), f"found:{number}")
            for number, found in enumerate(candidates[:_MOST_FOUND])
        ]
        if len(candidates) > _MOST_FOUND:
            controls.append(form.note("more", "Others match too. Type more to find them."))
    if found := settings.found:
        label = f"Select {found.name}"
        if not found.shape.area:
            label = f"Select within {format_distance(settings.radius)} of {found.name}"
        controls.append(form.button(label, partial(_select, settings, found), "select found"))
        if not found.shape.area:
            controls.append(form.setting("radius"))
    return controls


def _search(study: Study, text: str) -> Changes:
    matches = find_places(study, text, house_addresses=True) if text else ()
    if text and not matches:
        lacking = "" if study.streets else " The study has no streets: add them on the Data page."
        raise InputError(f"No street, junction, address or area matches '{text[:60]}'.{lacking}")
    if len(matches) == 1:
        return {"search": text, **_going_to(study, matches[0])}
    return {"search": text, "candidates_found": matches, "found": None}


def _go(settings: ExploreSettings, found: Found) -> None:
    settings.change(**_going_to(settings.study, found))


def _going_to(study: Study, found: Found) -> Changes:
    left, bottom, right, top = found.shape.bounds
    pad = max(_AROUND - max(right - left, top - bottom) / 2, _AROUND / 4)
    extent, middle = in_degrees((left - pad, bottom - pad, right + pad, top + pad), study.crs)
    return {
        "map_extent": extent,
        "marked_place": middle if isinstance(found.shape, shapely.Point) else None,
        "candidates_found": (),
        "found": found,
    }


def _select(settings: ExploreSettings, found: Found) -> None:
    crs, radius = settings.study.crs, settings.radius
    if found.district:
        settings.enter({"district": [found.district], "within": []})
        return
    if found.area_id:
        shape = f"{of_areas([found.area_id])}~in {found.name}"
    elif isinstance(found.shape, shapely.Point):
        place = project(np.array([found.shape.x]), np.array([found.shape.y]), crs, DEGREES)
        longitude, latitude = np.round(place, 6).ravel().tolist()
        shape = circle(longitude, latitude, radius)
    else:
        shape = of_polygons(for_a_link(found.shape.buffer(radius)), crs)
    if found.kind == FoundKind.ADDRESS:  # the label reaches slides, which name no home
        near = place_name_at(settings.study, *found.shape.centroid.coords[0])
        shape += f"~within {format_distance(radius)} of an address" + (f" ({near})" if near else "")
    elif not found.area_id:
        shape += f"~within {format_distance(radius)} of {found.name}"
    settings.enter({"within": [shape], "marked_place": None})


def _area_controls(form: Form, settings: ExploreSettings) -> list[Control]:
    study = settings.study
    if not (areas := study.areas):
        return []
    chosen = [
        str(areas.ids[number])
        for shape in read_shapes(study, settings.within)
        if shape.kind == ShapeKind.AREAS
        for number in area_numbers(study, shape.definition)
    ]

    def choose(ids: tuple[str, ...]) -> None:
        settings.enter({"within": [of_areas(ids)] if ids else [], "map_extent": None})

    names = dict(zip(areas.ids.tolist(), area_names(study).tolist(), strict=True))
    return [form.multiple("areas", "Beat or area", names, chosen, choose, "all")]


def _shape_controls(form: Form, settings: ExploreSettings) -> list[Control]:
    try:
        saved = saved_shapes(settings.host.link)
    except InputError as error:
        return [form.note("shapes", str(error), "warning")]
    name = next((name for name, text in saved.items() if (text,) == settings.within), "")
    controls = []
    if saved:

        def choose(name: str) -> None:
            settings.enter({"within": [saved[name]] if name else [], "map_extent": None})

        options = {"": "None", **as_choices(saved)}
        controls.append(form.select("shape", "Saved shape", options, name, choose))
    if name:
        question = f"Delete the shape “{name}” for everyone? Links and briefings keep it."
        yes = form.task("Yes, delete", partial(_delete, settings, name))
        controls += form.confirmed("Delete this shape", question, yes)
    elif settings.within:
        box = form.text(
            "shape_name",
            "Name this shape",
            settings.shape_name,
            lambda text: settings.change(shape_name=text),
        )
        controls += [box, form.task("Save the shape", partial(_save, settings))]
    return controls


def _save(settings: ExploreSettings) -> Changes:
    study, host = settings.study, settings.host
    shape, *others = shapes = read_shapes(study, settings.within)
    if others:
        shape = read_shape(study, of_polygons(for_a_link(common_ground(shapes)), study.crs))
    named = save_shape(host.link, settings.shape_name, shape)
    host.record("save shape", study=host.link, shape=settings.shape_name)
    return {"within": (str(named),), "shape_name": ""}


def _delete(settings: ExploreSettings, name: str) -> Changes:
    """It stays selected, and so can be saved again."""
    delete_shape(settings.host.link, name)
    settings.host.record("delete shape", study=settings.host.link, shape=name)
    return {"question": "", "shape_name": name}


def _column_controls(form: Form, settings: ExploreSettings) -> list[Control]:
    if not (titles := column_titles(settings.study)):
        return []
    title = charted_column(settings) or titles[0]

    def add(text: str) -> Changes:
        condition = read_condition(settings.study, title + settings.match.format(text.strip()))
        return {"where": tuple(dict.fromkeys([*settings.where, str(condition)]))}

    def enter(text: str) -> None:
        if text.strip():
            form.start(partial(add, text))  # the column may have to be read from the file

    conditions = read_conditions(settings.study, settings.where)
    widens = []
    if any(each.column == title and not each.excludes for each in conditions):
        text = "More text for this column adds rows. To need two words, type them as robbery*gun."
        widens.append(form.note("widens", text))
    return [
        form.heading("Any column"),
        form.setting("column", options=as_choices(titles), value=title),
        form.row(
            "condition",
            form.select(
                "match",
                "Keep if it",
                _MATCHES,
                settings.match,
                lambda match: settings.change(match=match),
            ),
            form.text("pattern", "Text, then Enter", "", enter, placeholder="such as gun"),
        ),
        *widens,
    ]
