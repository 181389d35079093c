"""A slide for each alert."""

from dataclasses import replace

import numpy as np
import pandas as pd

from crimescape.data import Selection
from crimescape.data.basics.cautions import Caveat
from crimescape.data.basics.labels import offence_in_words
from crimescape.data.basics.units import count_of, format_distance
from crimescape.data.spatial.projection import DEGREES, project
from crimescape.models import Alerts, alerts
from crimescape.models.emerging import Alert
from crimescape.models.emerging.naming import public_names
from crimescape.models.names.bearings import bearings

from ..figures import alerts as figures
from ..figures.formats import WHOLE
from ..figures.framing import around
from ..figures.kinds import Column, Emphasis, Figure, Map, Table
from ..figures.sharing import masked_incidents, unless_hidden
from ..figures.slides import Slide
from .plan import Plan

_OFFENCES = 4  # that a slide lists


def alerts_of(selection: Selection, plan: Plan) -> Alerts:
    return alerts(selection, as_of=plan.as_of or None)


def alert_places(result: Alerts, smallest: int) -> list[str]:
    """Names that give away no home. One with no street goes by the middle of its drawn circle."""
    if not result.alerts:
        return []
    selection, groups = result.selection, [alert.known_rows for alert in result.alerts]
    names = public_names(selection.during(result.window), groups, smallest)
    middles = figures.coarse_circles(result)[:, :2]
    landmarks = bearings(selection.study, middles)
    east, north = project(middles[:, 0], middles[:, 1], selection.study.crs, DEGREES)
    places = []
    for at, name in enumerate(name.plainly() for name in names):
        if name.street or name.landmark:
            places.append(name.label())
            continue
        near = f"Around {north[at]:.3f}, {east[at]:.3f}"
        if bearing := landmarks.get(at):
            near = f"Near {bearing.landmark}" if bearing.is_beside else str(bearing)
        places.append(f"{near} ({name.district})" if name.district else near)
    return places


def alert_in_words(result: Alerts, alert: Alert, smallest: int) -> str:
    """The usual count of a hidden one is left out too, since it would narrow it down."""
    count = f"{masked_incidents(alert.observed, smallest)} in {alert.period.short_label}"
    if alert.observed < smallest:
        return f"{count}, clearly more than usual."
    usual = figures.written_usual(alert.usual)
    return f"{count}, against a usual {usual}{figures.one_event(result, alert)}."


def alert_slides(selection: Selection, plan: Plan) -> list[Slide]:
    result = alerts_of(selection, plan)
    listed = figures.alerts_table(result)
    if not result.alerts:
        quiet = Figure(
            title=listed.title,
            notes=listed.notes,
            warnings=listed.warnings,
            about=listed.about,
            figures={"alert_count": 0, "period": result.window},
        )
        return [Slide(quiet, in_appendix=True)]
    circles = figures.coarse_circles(result)
    slides = []
    for at, place in enumerate(alert_places(result, plan.smallest)):
        alert, (x, y, radius) = result.alerts[at], circles[at]
        is_shown = alert.observed >= plan.smallest
        figure = Map(
            title=f"Alert {at + 1} · {place}: {alert_in_words(result, alert, plan.smallest)}",
            notes=(
                Caveat(f"{figures.MOVED} Usual is the same circle at its earlier rate."),
                Caveat("The rows of one incident count once. A run may already be over."),
                *figures.method_notes(result),
            ),
            warnings=result.warnings,
            about=listed.about,
            figures={
                "rank": at + 1,
                "alert_count": len(result.alerts),
                "place": place,
                "period": alert.period,
                "observed": unless_hidden(alert.observed, plan.smallest),
                "usual": alert.usual if is_shown else None,
                "p": alert.p,
            },
            study=selection.study,
            outlines=(replace(figures.circle_outline(circles[[at]], "Alert"), width=3),),
        )
        extent = around(np.array([[x - radius, y - radius, x + radius, y + radius]]), radius / 3)
        facts = _facts(result, alert, plan.smallest)
        slides.append(Slide(figure, facts, extent, label=f"Alert {at + 1}"))
    return slides


def _facts(result: Alerts, alert: Alert, smallest: int) -> Table:
    """Its offences too, but for any that would leave a small count over."""
    rows: list[tuple[str, float]] = []
    category = result.selection.incidents.category
    if category is not None and len(category.categories) > 1:
        counts = pd.Series(category[alert.known_rows]).value_counts()
        counts = counts[counts >= max(smallest, 1)].head(_OFFENCES)
        if 0 < alert.observed - counts.sum() < smallest:
            counts = counts.iloc[:-1]
        rows = [(f"Of those: {offence_in_words(str(name))}", n) for name, n in counts.items()]
    is_shown = alert.observed >= smallest
    rows.insert(0, (f"In {alert.period.short_label}", alert.observed if is_shown else -np.inf))
    details = [f"within {format_distance(max(alert.radius, figures.COARSE))}"] + [""] * len(
        rows[1:]
    )
    if is_shown:
        rows.append(("Usual for as long", alert.usual))
        details.append(f"Chance gives such a run in {figures.rarity(result, alert.p)}")
        if alert.days >= smallest and not result.by_month:
            details[0] += f", on {count_of(alert.days, 'day')}"

    def written(count: float) -> str:
        if np.isinf(count):
            return f"<{smallest}"
        return WHOLE(count) if count % 1 == 0 else figures.written_usual(count)

    values = np.array([count for _, count in rows], dtype=float)
    columns = (
        Column.of_text("In the circle", (name for name, _ in rows), details),
        Column("Incidents", values, written, emphasis=Emphasis.MAJOR),
    )
    return Table(title="", columns=columns)
