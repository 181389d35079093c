"""What the hotspot models say of their predictors, their components and their field."""

from dataclasses import replace

import numpy as np
import shapely

from crimescape.data import load_study
from crimescape.models import fit_hotspots
from support.cities import CELL, on_grid, smooth_noise, town
from support.claims import Rate, Row, seeded
from support.claims.regression import any_length, smooth

SIDE = 20  # cells
SETTINGS = {
    "choice": {},
    "hierarchy": {},
    "glm": {"chains": 2, "sweeps": 450},
    "mixture": {"components": 2, "chains": 2, "sweeps": 900},
    "lgcp": {},
}


def synthetic(rng, length, noise, *, effect=0.0, size=0.5, side=SIDE):
    """A town with three smooth predictors and a smooth field. Lengths are in cells."""
    layers = {f"x{n}": smooth_noise(rng, side, length) for n in range(3)}
    field = size * smooth_noise(rng, side, noise)
    rows, columns = np.indices((side, side))
    intensity = 3 * np.exp(effect * layers["x0"] + field)
    return town(rng, intensity, blocks=rows // 3 * side + columns // 3, **layers).select(), field


def unrelated(rng, side=SIDE):
    return synthetic(rng, rng.choice([1, 2, 4]), rng.choice([1, 2, 4]), side=side)


def linked(rng, side=SIDE):
    return synthetic(rng, 0.7, 2, effect=0.5, side=side)


def two_kinds(rng):
    """The west is busier and follows the predictor; the east goes against it."""
    shops, (rows, columns) = smooth_noise(rng, SIDE, 0.7), np.indices((SIDE, SIDE))
    intensity = np.exp(np.where(columns < SIDE / 2, 2 + 0.6 * shops, 0.5 - 0.5 * shops))
    return town(rng, intensity, blocks=rows // 2 * SIDE + columns // 2, shops=shops).select(), None


def fitted(method, world, runs, cell=CELL):
    """Each run's fit, and what the world knows of the truth."""
    worlds = (world(rng) for rng in seeded(runs))
    return [
        (fit_hotspots(selection, method, cell=cell, **SETTINGS[method]), truth)
        for selection, truth in worlds
    ]


def has_link(runs):
    return [fit.detail.links.strongest() is not None for fit, _ in runs]


def finds_link(runs):
    tables = (fit.detail.table() for fit, _ in runs)
    return [table.clear[table.term == "x0"].any() for table in tables]


def _recorded(study):
    """Real burglaries, with their repeats and their snapping, and three made-up predictors."""
    points = shapely.get_coordinates(shapely.centroid(study.areas.shapes))

    def world(rng):
        length = any_length(rng)
        made_up = {f"x{n}": smooth(rng, points, length) for n in range(3)}
        areas = replace(study.areas, exposure=None, covariates=made_up)
        bare = replace(study, areas=areas, support=None, features={})
        return bare.select(offence="Residential burglary", period=2010), None

    return world


def _link_row(method, empty, real, spiked):
    false = (
        Rate.of("synthetic, 3 smooth predictors and smooth noise", has_link(empty)),
        Rate.of("San Francisco's burglaries, unrelated predictors", has_link(real)),
    )
    found = Rate.of("synthetic, +65% a standard deviation, in smooth noise", finds_link(spiked))
    return Row(f"A clear link in `{method}`", false, (found,))


def _mixture_rows(real):
    empty, kinds = fitted("mixture", unrelated, 40), fitted("mixture", two_kinds, 10)
    recorded = fitted("mixture", real, 100, 600)
    row = _link_row("mixture", empty, recorded, fitted("mixture", linked, 10))
    yield replace(
        row, found=(*row.found, Rate.of("synthetic, two kinds of place", has_link(kinds)))
    )
    unsettled = [fit.detail for fit, _ in empty + recorded if fit.detail.r_hat.max() > 1.05]
    yield Row(
        "The mixture's estimates and intervals",
        (Rate.of("fits with R-hat over 1.05", map(is_explained, unsettled)),),
        (Rate.of("synthetic, two kinds of place", (is_explained(f.detail) for f, _ in kinds)),),
    )


def is_explained(detail):
    return detail.table().estimate.notna().any()


def _wrong_side(fit, field):
    marked = fit.detail.stands_out
    wrong = np.sign(fit.detail.field) != np.sign(on_grid(fit.grid, field))
    return wrong[marked].mean() if marked.any() else 0.0


def _cox_rows(real):
    side = 14  # this fit is the slowest
    empty = fitted("lgcp", lambda rng: unrelated(rng, side), 40)
    spiked = fitted("lgcp", lambda rng: linked(rng, side), 10)
    yield _link_row("lgcp", empty, fitted("lgcp", real, 30, 600), spiked)
    even = fitted("lgcp", lambda rng: synthetic(rng, 1, 1, effect=0.3, size=0, side=side), 30)
    yield Row(
        "Places differ beyond the predictors, in `lgcp`",
        (Rate.of("synthetic, no field", (fit.detail.has_field for fit, _ in even)),),
        (Rate.of("synthetic smooth field", (fit.detail.has_field for fit, _ in empty)),),
    )
    yield Row(
        "A cell of its field is red or blue",
        (
            Rate.of("synthetic, no field: any cell", (f.detail.stands_out.any() for f, _ in even)),
            Rate.of(
                "synthetic smooth field: of the wrong colour", (_wrong_side(*r) for r in empty)
            ),
        ),
        (Rate.of("that field: cells coloured", (f.detail.stands_out.mean() for f, _ in empty)),),
    )


def rows(data):
    real = _recorded(load_study(data / "san-francisco"))
    for method in ("choice", "hierarchy", "glm"):
        yield _link_row(
            method,
            fitted(method, unrelated, 60),
            fitted(method, real, 30, 600),
            fitted(method, linked, 15),
        )
    yield from _mixture_rows(real)
    yield from _cox_rows(real)
