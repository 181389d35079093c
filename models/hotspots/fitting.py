"""The list of hotspot methods, and the one way to run any of them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from crimescape.data import InputError, Selection
from crimescape.data.basics.cautions import Caution, Cautions, Topic
from crimescape.data.basics.units import count_of, format_distance

from ..budget import Cost, Setting, check_budget
from ..cache import cached, fetch
from ..parameters import CELL, SEED, Method, by_name, find_method
from ..workload import LEAST, MICRO, Workload, cell_setting, counting_cost, grid_cost, resized
from .blend import BLEND
from .choice import CHOICE, HIERARCHY
from .counts import COUNTS
from .kde import KDE
from .lgcp import LGCP
from .mixture import GLM, MIXTURE
from .penalised import H1, NONLOCAL
from .predictors import residents_warning
from .result import Fit, Hotspots

HOTSPOT_METHODS = by_name(COUNTS, KDE, BLEND, H1, NONLOCAL, CHOICE, HIERARCHY, GLM, MIXTURE, LGCP)

_FEW = 50
_STACK_SHARE = 0.01  # of the incidents at one spot


def fit_hotspots(
    selection: Selection,
    method: str = "kde",
    *,
    cell: float | str | None = None,
    seed: int = 0,
    **parameters: object,
) -> Hotspots:
    """Estimate where the selected incidents concentrate.

    Parameters
    ----------
    selection : Selection
        The incidents, from `Study.select`.
    method : str, default "kde"
        A key of `HOTSPOT_METHODS`.
    cell : float or str, optional
        The side of a grid cell, in metres or such as `"1 km"`. By default, a round size to suit the
        area.
    seed : int, default 0
        The same seed gives the same random draws.
    **parameters
        The method's own, which `HOTSPOT_METHODS[method].parameters` lists.

    Returns
    -------
    Hotspots
        The incidents expected in each cell, over a period as long as the one fitted.

    References
    ----------
    Smith and Brown (2007), for `kde`, `choice` and `hierarchy`.

    Woodworth, Mohler, Bertozzi and Brantingham (2014), for `h1` and `nonlocal`.

    Povala, Virtanen and Girolami (2020), for `glm`, `mixture` and `lgcp`.

    `blend` is Crimescape's own, and `counts` needs no paper.
    """
    chosen, selection = find_method(HOTSPOT_METHODS, method), selection.in_span
    settings = chosen.settings(parameters, selection.study)
    chosen.require_inputs(selection.study)
    selection.require_incidents()
    size, seed = selection.grid_size(CELL.check(cell)), SEED.check(seed)

    def checked_cost() -> Cost:
        work = Workload(selection.study, len(selection), size)
        cost = check_budget(
            chosen.label,
            lambda changes: fit_cost(chosen, work, settings, changes),
            [cell_setting(size), *chosen.adjustable(settings)],
        )
        size.check()
        return cost

    def compute() -> Hotspots:
        grid = selection.grid(size.cell)
        fit: Fit = chosen.run(selection, grid, seed, **settings)
        if not (np.isfinite(fit.values).all() and fit.values.min() >= 0 and fit.values.any()):
            raise InputError(f"{chosen.label} found no usable map for {selection.label}.")
        return Hotspots(
            method=method,
            label=chosen.label,
            grid=grid,
            values=fit.values,
            incidents=len(selection),
            unplaced=selection.unplaced,
            period=selection.covered,
            selection=selection.label,
            parameters={"cell": grid.cell, **settings, **fit.chosen},
            seed=seed,
            notes=(f"Cells of {format_distance(grid.cell)}.", *fit.notes),
            warnings=(
                *residents_warning(selection.study, fit.chosen.get("predictors", ())),
                *selection.warnings,
                *precision_warning(selection, grid.cell),
                *_data_warnings(selection),
                *fit.warnings,
            ),
            detail=fit.detail,
            draws=fit.draws,
        )

    identity = ("hotspots", selection, method, size.cell, seed, settings)
    return fetch(identity, compute, slow=chosen.slow, cost=checked_cost)


def fit_cost(
    method: Method, work: Workload, settings: Mapping[str, Any], changes: Mapping[Setting, float]
) -> Cost:
    """The whole cost of one fit. A method that declares none is taken to be a plain smoother."""
    work = replace(work, grid=resized(work.grid, changes))
    if method.cost:
        own = method.cost(work, **method.changed(settings, changes))
    else:
        own = Cost(200 * work.grid.rectangle, 2 * MICRO * work.grid.rectangle)
    return LEAST + grid_cost(work.grid) + counting_cost(work) + own


def precision_warning(selection: Selection, cell: float) -> Cautions:
    if cell >= selection.finest_cell:
        return ()
    text = (
        f"Cells of {format_distance(cell)} are finer than the places are known, so hot spots "
        "partly mark where records are put, and their share of the incidents is flattered. These "
        f"records bear cells of {format_distance(selection.finest_cell)}."
    )
    return (Caution(Topic.PRECISION, text),)


def _data_warnings(selection: Selection) -> Cautions:
    if len(selection) < _FEW:
        text = f"With only {count_of(len(selection), 'incident')}, most of this map is chance."
        return (Caution(Topic.FEW, text),)
    return stack_warning(selection)


@cached
def stack_warning(selection: Selection) -> Cautions:
    """Warn if very many incidents share one spot."""
    # A sample finds the commonest spot; the count there is then exact.
    stride = max(1, len(selection) // 20_000)
    x, y, sample = selection.incidents.x, selection.incidents.y, selection.rows[::stride]
    sites, counts = np.unique(x[sample] + 1j * y[sample], return_counts=True)
    site, least = sites[counts.argmax()], max(_FEW, _STACK_SHARE * len(selection))
    if counts.max() * stride < least / 2:
        return ()
    stacked = selection.rows[(selection.x == site.real) & (selection.y == site.imag)]
    if len(stacked) < least:
        return ()
    address = selection.incidents.address
    where = "" if address is None else f" ({address[stacked[0]]})"
    start = f"{len(stacked):,} incidents are recorded at one spot"
    doubt = "If that is a police station or a default address, its hot spot is false."
    spot = float(site.real), float(site.imag)
    return (Caution(Topic.STACK, f"{start}{where}. {doubt}", f"{start}. {doubt}", spot),)
