"""Alerts as a list and a map, and their track record."""

from dataclasses import asdict, replace
from functools import partial

import numpy as np
import shapely

from crimescape.data import Study
from crimescape.data.basics.arrays import Array, Floats, fingerprint
from crimescape.data.basics.cautions import Caveat, Hint, HowMade
from crimescape.data.basics.units import count_of, format_distance, format_number
from crimescape.data.spatial.geometry import snapped
from crimescape.data.spatial.projection import DEGREES, project
from crimescape.data.within import circle
from crimescape.models.emerging import Alert, AlertRecord, Alerts
from crimescape.models.emerging.bands import SAME_PLACE, coarseness
from crimescape.models.emerging.naming import public_names
from crimescape.models.emerging.replay import AFTER_DAYS

from .formats import WHOLE
from .kinds import Column, Figure, Map, Outline, Part, Points, Shapes, SmallPrint, Table
from .legends import Legend
from .provenance import how_made, off_the_face, provenance
from .sharing import masked_column

_METHOD = "prospective space-time permutation scan"
_FILL = "#d55e0033"
_AROUND = 150.0  # metres shown around a circle
COARSE = 200.0  # metres: on a slide, centres are rounded to this
MOVED = "Circles are moved a little and widened, so that none points to a home."


def alerts_table(result: Alerts) -> Table:
    """Row `n` of it, from 0, is `result.alerts[n]`."""
    found = result.alerts
    circles = np.array([(alert.x, alert.y, alert.radius + _AROUND) for alert in found])
    x, y, reach = circles.reshape(-1, 3).T
    return Table(
        title=_title(result),
        notes=(*_caveats(result), *method_notes(result)),
        figures=alert_figures(result),
        data=result.table,
        shareable=partial(_table_for_a_slide, result),
        columns=_columns(result) if found else (),
        extents=np.column_stack([x - reach, y - reach, x + reach, y + reach]) if found else None,
        **_small_print(result),
    )


def alerts_map(result: Alerts, study: Study) -> Map:
    """The circles, numbered as in the list, with their incidents."""
    found, incidents = result.alerts, result.selection.incidents
    title = f"{alerts_in_words(result).capitalize()} as of {_as_of(result)}"
    figure = Map(
        title=title,
        notes=(*_caveats(result), *method_notes(result)),
        figures=alert_figures(result),
        data=result.table,
        rows_are_points=True,
        study=study,
        **_small_print(result),
    )
    if not found:
        return figure
    rows = np.concatenate([alert.known_rows for alert in found])
    own = Points(
        "their incidents", incidents.x[rows], incidents.y[rows], size=5, reveals="crime sites"
    )
    circles = np.array([(alert.x, alert.y, alert.radius) for alert in found])
    names = np.array([alert.name for alert in found], dtype=object)
    observed = np.array([alert.observed for alert in found], dtype=float)
    return replace(
        figure,
        notes=(*figure.notes, Hint("Click inside a circle to explore its incidents.")),
        layer=Shapes(fingerprint(circles), _rings(circles), names, observed),
        legend=Legend("", ("alert",), scheme=(_FILL,)),
        unit="incidents in its dates",
        rows_are_points=False,
        outlines=(circle_outline(circles, ""),),
        points=(own, _badges(circles, tuple(names))),
        parts_at=partial(_parts_at, result),
        shareable=partial(_map_for_a_slide, figure, coarse_circles(result)),
    )


def alert_record_figure(record: AlertRecord) -> Figure:
    selection, followed = record.selection, record.followed
    checks = count_of(len(record.checks), f"{'monthly' if record.by_month else 'weekly'} check")
    period = record.period.label
    title = f"Replayed on {checks} ({period}), this rule raised no alert."
    if record.past:
        title = (
            f"Replayed on {checks} ({period}), this rule alerted in {record.alerted}, on "
            f"{count_of(len(record.spates), 'spate')}."
        )
    opening, after = title, "month" if record.by_month else f"{AFTER_DAYS} days"
    if followed:
        some = len(followed) < len(record.spates)
        places = "its place" if len(followed) == 1 else "their places"
        which = f"the {len(followed)} old enough to judge" if some else places
        title += (
            f" In the {after} after the first alert, {which} had "
            f"{count_of(record.after, 'incident')} against a usual "
            f"{written_usual(record.usual_after)}; "
            f"{record.stayed_high or 'none'} of {len(followed)} stayed clearly above usual."
        )
    elif record.past:
        title += " It is too soon to say what followed."
    notes = [
        Caveat(
            f"Chance alone would raise an alert in at most 1 check in "
            f"{record.parameters['recurrence']:,}. What followed includes whatever the police did."
        ),
        HowMade(
            "Alerts that overlap within a fortnight or a window are one spate. Its usual count is "
            "the circle's earlier one, moved as the rest of the selection moved."
        ),
    ]
    if not record.by_report_date:
        text = (
            "The data give no report dates, so each check saw incidents that may have been "
            "reported later. Real alerts may come later than these."
        )
        notes.append(Caveat(text))
    figure = Figure(
        title=title,
        notes=(*notes, *off_the_face(record.notes)),
        warnings=record.warnings,
        figures={
            "checks": len(record.checks),
            "alerted": record.alerted,
            "spates": len(record.spates),
            "followed": len(followed),
            "stayed_high": record.stayed_high,
            "after": record.after,
            "usual_after": record.usual_after,
        },
        about=provenance(selection.study, selection.label, "replay of alerts", record.parameters),
        data=record.table,
    )

    def for_a_slide(smallest: int) -> Figure:
        if not followed or record.after >= smallest:
            return figure
        return replace(figure, title=opening, figures={})

    return replace(figure, shareable=for_a_slide)


def alerts_in_words(result: Alerts) -> str:
    """How many there are. What chance often gives is no alert, though a low threshold lists it."""
    count = _alert_count(result)
    words = count_of(count, "alert") if count else "no alerts"
    if others := len(result.alerts) - count:
        words += f", and {count_of(others, 'cluster')} that may well be chance"
    return words


def _alert_count(result: Alerts) -> int:
    return sum(not _is_chance(alert) for alert in result.alerts)


def alert_figures(result: Alerts) -> dict[str, object]:
    figures: dict[str, object] = {
        "alert_count": len(result.alerts),
        "incidents": result.incidents,
        "recent_incidents": result.recent,
        "sensitivity": result.sensitivity and asdict(result.sensitivity),
    }
    if result.alerts:
        first = result.alerts[0]
        figures |= {"observed": first.observed, "usual": first.usual, "p": first.p}
    return figures


def _small_print(result: Alerts) -> SmallPrint:
    selection = result.selection
    about = provenance(selection.study, selection.label, _METHOD, result.parameters)
    return {"warnings": result.warnings, "about": about}


def _as_of(result: Alerts) -> str:
    return result.window.end.strftime("%b %Y" if result.by_month else "%d %b %Y").lstrip("0")


def _title(result: Alerts) -> str:
    if not result.recent:
        return (
            f"No alerts as of {_as_of(result)}: no incident with a place is on record for "
            f"{result.window.label}."
        )
    if not result.alerts:
        return (
            f"Nothing unusual as of {_as_of(result)}: no place stands out from both its own past "
            f"and the other places ({result.window.label})."
        )
    first, count = result.alerts[0], _alert_count(result)
    if _is_chance(first):
        start = "Nothing unusual. The strongest cluster"
    else:
        start = "1 alert" if count == 1 else f"{count} alerts. The strongest"
    return (
        f"{start}: {first.name}. {first.observed:,} incidents "
        f"{_extent(result, first)} ({first.period.label}), against a usual "
        f"{written_usual(first.usual)}{one_event(result, first)}. "
        f"Chance gives one like it in {rarity(result, first.p)}."
    )


def _extent(result: Alerts, alert: Alert) -> str:
    """No finer than the places are known."""
    study, within = result.selection.study, f"within {format_distance(alert.radius)}"
    if result.selection.incidents.by_area:
        return "in one area" if alert.radius <= SAME_PLACE else f"in the areas {within}"
    if alert.radius <= SAME_PLACE:
        return "recorded at one point"
    return f"recorded {within}" if alert.radius < coarseness(study) else within


def one_event(result: Alerts, alert: Alert) -> str:
    is_one = alert.places == alert.days == 1 and not result.by_month
    return ". All were at one point on one day, and may be one event" if is_one else ""


def _is_chance(alert: Alert) -> bool:
    """Tell whether it is listed only because the threshold was set very low."""
    return alert.p > 0.1


def written_usual(count: float) -> str:
    if count >= 10:
        return WHOLE(count)
    return f"{count:.1f}" if count >= 0.1 else format_number(float(f"{count:.1g}"))


def rarity(result: Alerts, p: float) -> str:
    """No rarer than the shuffles themselves show."""
    runs = result.parameters["shuffles"] + 1
    if p * runs < 1.5:
        return f"about 1 check in {runs:,}, or fewer"
    if p > 0.5:
        return "most checks"
    return f"about 1 check in {float(f'{1 / p:.2g}'):,.0f}"


def _columns(result: Alerts) -> tuple[Column, ...]:
    found = result.alerts
    extents = [_extent(result, alert) for alert in found]
    latest = [] if result.by_month else [f"latest {a.latest.day} {a.latest:%b}" for a in found]
    observed = np.array([alert.observed for alert in found])
    return (
        Column("Alert", np.arange(1, len(found) + 1), WHOLE),
        Column.of_text("Place", (alert.name for alert in found), extents),
        Column.of_text("Dates", (alert.period.label for alert in found), latest),
        Column("Incidents", observed, WHOLE, details=[_spread(result, alert) for alert in found]),
        Column("Usual", np.array([alert.usual for alert in found]), written_usual),
        Column(
            "By chance",
            np.array([alert.p for alert in found]),
            partial(rarity, result),
            details=["urgent" if alert.is_urgent else "" for alert in found],
        ),
    )


def _spread(result: Alerts, alert: Alert) -> str:
    points = count_of(alert.places, "point")
    return f"at {points}" if result.by_month else f"at {points}, on {count_of(alert.days, 'day')}"


def _caveats(result: Alerts) -> list[str]:
    ground = "all the chosen area" if result.selection.is_local else "the whole area"
    texts = [f"A rise across {ground} raises no alert."]
    if result.alerts:
        texts.insert(0, "Usual is the same circle's count over as long, at its earlier rate.")
    if result.recent and (seen := result.sensitivity):
        when = count_of(seen.steps, "month" if result.by_month else "day")
        busiest = f", and {seen.busiest:,} at the busiest" if seen.busiest > seen.typical else ""
        texts.append(
            f"An alert takes about {seen.typical:,} incidents more than usual within "
            f"{format_distance(seen.radius)} in {when} at a typical place{busiest}. A smaller "
            "spate may be missed, unless it is tighter or its place is quieter."
        )
    return [Caveat(text) for text in texts]


def method_notes(result: Alerts) -> tuple[str, ...]:
    recurrence, step = result.parameters["recurrence"], "month" if result.by_month else "day"
    threshold = (
        f"A check is one run on one selection. Chance raises an alert, anywhere, in at most 1 "
        f"check in {recurrence:,}. With one each {step}, that is 1 {step} in {recurrence:,}."
        " Several selections give chance as many tries."
    )
    if recurrence == 1:
        threshold = "Every cluster is listed, however often chance gives one like it."
    runs = (
        "Chance here means incidents that are unrelated. Real offences come in runs, so real weeks "
        "raise alerts more often than that, and a run may already be over."
    )
    expected = (
        "A file's expected count is the scan's own. It spreads the alert's incidents over the "
        "baseline too, and follows the whole selection's rise or fall, so it is not the usual one."
    )
    return how_made(_METHOD, *result.notes, threshold, *([runs, expected] if result.alerts else []))


def _rings(circles: Floats) -> Array:
    return np.asarray(shapely.buffer(shapely.points(circles[:, :2]), circles[:, 2], quad_segs=16))


def circle_outline(circles: Floats, name: str) -> Outline:
    return Outline(name, shapely.union_all(_rings(circles)), 1)


def _badges(circles: Floats, names: tuple[str, ...] = ()) -> Points:
    """Each stands on its circle's northern edge, clear of the incidents."""
    x, y, radius = circles.T
    ranks = tuple(str(rank + 1) for rank in range(len(circles)))
    return Points("", x, y + radius, names, ranks, marker="badge", size=16)


def _parts_at(result: Alerts, x: float, y: float) -> tuple[Part, ...]:
    parts = []
    for rank, alert in enumerate(result.alerts, 1):
        if np.hypot(x - alert.x, y - alert.y) <= max(alert.radius, _AROUND):
            parts.append(Part(f"Alert {rank}", alert_shape(result, alert), _label(alert)))
    return tuple(parts)


def alert_shape(result: Alerts, alert: Alert) -> str:
    """Its circle, as `Study.select` takes it."""
    crs = result.selection.study.crs
    east, north = project(np.array([alert.x]), np.array([alert.y]), crs, DEGREES)
    return circle(east[0], north[0], alert.radius)


def _label(alert: Alert) -> str:
    return f"within {format_distance(alert.radius)} of an alert's centre"


def _table_for_a_slide(result: Alerts, smallest: int) -> Figure:
    """With no home, no incident's date, and no small count."""
    table, found = replace(alerts_table(result), shareable=None), result.alerts
    if not found:
        return replace(table, figures={})
    selection = result.selection.during(result.window)
    names = public_names(selection, [alert.known_rows for alert in found], smallest)
    rank, _, dates, observed, _, chance = table.columns
    usual = np.array([alert.usual for alert in found])
    columns = (
        rank,
        Column.of_text("Place", (name.label() for name in names)),
        replace(dates, details=()),
        masked_column("Incidents", observed.values, smallest),
        Column("Usual", np.where(observed.values < smallest, np.nan, usual), _usual_or_dash),
        chance,
    )
    title = f"{alerts_in_words(result).capitalize()} as of {_as_of(result)}."
    if found[0].observed >= smallest:
        first = replace(found[0], name=names[0].label())
        title = _title(replace(result, alerts=(first, *found[1:])))
    return replace(table, title=title, columns=columns, figures={"alert_count": len(found)})


def _usual_or_dash(count: float) -> str:
    return "–" if np.isnan(count) else written_usual(count)


def coarse_circles(result: Alerts) -> Floats:
    """A small circle's centre may be a home, so each is moved to a coarse mesh, and widened."""
    circles = np.array([(alert.x, alert.y, alert.radius) for alert in result.alerts]).reshape(-1, 3)
    centres = snapped(circles[:, :2], COARSE)
    return np.column_stack([centres, circles[:, 2] + 0.75 * COARSE])


def _map_for_a_slide(bare: Map, coarse: Floats, smallest: int) -> Map:
    return replace(
        bare,
        notes=(*bare.notes, Caveat(MOVED)),
        figures={"alert_count": len(coarse)},
        outlines=(circle_outline(coarse, "alert"),),
        points=(_badges(coarse),),
    )
