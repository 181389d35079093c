"""Runs every method at settings drawn from its declared limits, under a cap on memory.

    python -m support.random_settings STUDY SEED DRAWS [pages]

Each parameter is tried at both of its ends, and then all are drawn together, DRAWS times. With
`pages`, the draws are links, and every card of the page is built. A line of JSON tells of each.
"""

import faulthandler
import json
import math
import re
import resource
import sys
import time
import traceback
import warnings
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from pathlib import Path

import numpy as np

from crimescape import models
from crimescape.data import InputError, load_study
from crimescape.data.within import circle
from crimescape.models.areal.clusters import CLUSTER_PARAMETERS
from crimescape.models.areal.rates import THRESHOLD
from crimescape.models.effects import IMPACT_PARAMETERS
from crimescape.models.emerging import ALERTS_PARAMETERS, REPEATS_PARAMETERS
from crimescape.models.evaluation.holdout import ALL_CELLS
from crimescape.models.evaluation.repeated import HORIZON, ROUNDS, WINDOW
from crimescape.models.hotspots.ranking import TOP
from crimescape.models.parameters import CELL, SEED
from crimescape.models.planning import FORECAST_PARAMETERS, PATROL_PARAMETERS
from crimescape.models.profiling.inputs import REGION
from crimescape.models.progress import CancelledError, Watcher, watching
from support.offenders import series_at

NO_LIMIT = 1e300  # what an open end stands for
PATIENCE = 120  # seconds for one draw, after which it counts as a hang
GP_ONLY = ("mixture", "length_scale")
CHEAP = {"sweeps": 60, "chains": 2, "rounds": 2, "permutations": 99}


@dataclass
class Target:
    name: str
    parameters: tuple
    run: object  # takes the settings, and returns arrays that must be finite


def ends(parameter, study):
    if parameter.kind == "switch":
        return [False, True]
    options = list(parameter.options(study))
    if parameter.kind == "choices":
        return [(), tuple(options)]
    if parameter.kind == "choice":
        return options
    return [max(parameter.low, -NO_LIMIT), min(parameter.high, NO_LIMIT)]


def draw(parameter, study, rng):
    """Its default, one of its ends, or a value between, with every order of size as likely."""
    chance, limits = rng.random(), ends(parameter, study)
    if chance < 0.2 or not limits:
        return parameter.default
    if parameter.kind == "choices":
        return tuple(name for name in limits[1] if rng.random() < chance)
    if chance < 0.4 or parameter.kind in ("switch", "choice"):
        return limits[rng.integers(len(limits))]
    low, high = limits
    if low < 0:
        return rng.uniform(low, high)
    if high == NO_LIMIT and chance < 0.9:  # mostly where a user might really go
        high = 1e4 * low if low else 1e16
    value = min(max(math.exp(rng.uniform(math.log(low or 1e-3), math.log(high))), low), high)
    return round(value) if parameter.kind == "integer" else value


def hotspots(selection, method, top=5, **settings):
    fit = models.fit_hotspots(selection, method, **settings)
    return fit.values, models.top_places(fit, selection, top).table.expected


def rates(selection, method, threshold=None, **settings):
    fit = models.fit_rates(selection, method, **settings)
    of_areas = (fit.values, fit.variances, fit.exceedance(threshold or 0))
    return *(values[fit.counts.used] for values in of_areas), fit.points.values if fit.points else 0


def clusters(selection, cell=None, neighbours=None, **settings):
    of = (
        {"method": "centroid", "cell": cell, "neighbours": neighbours}
        if cell
        else {"method": "raw"}
    )
    found = models.find_clusters(models.fit_rates(selection, **of), **settings)
    tested = found.cluster != "missing"
    return found.statistic[tested], found.p[tested]


def regression(selection, model, **settings):
    fit = models.regress(selection, model, **settings)
    return fit.fitted, fit.residuals


def profile(selection, series, method, **settings):
    fit = models.fit_profile(series, selection, method, **settings)
    following = models.next_offence(fit).values if fit.model else 0
    return fit.values, fit.searched, following, models.crime_influence(fit).peak_shift


def solved(selection, series, **settings):
    return (models.evaluate_profiles([series], selection, **settings).cases.hit_score,)


def evaluation(selection, **settings):
    scores = models.evaluate(selection, "kde", **settings).scores
    return [list(each.values()) for each in scores.values()]


def backtest(selection, **settings):
    return (models.backtest(selection, "counts", **settings).scores.hit_rate,)


def sweep(selection, bandwidth=None, **settings):
    return (models.sweep(selection, "kde", "bandwidth", [bandwidth, None], **settings).hit_rate,)


def tabled(function, *arguments, **settings):
    numbers = function(*arguments, **settings).table().select_dtypes("number")
    return (numbers.drop(columns=["distance_to", "days_to", "ratio"], errors="ignore").to_numpy(),)


def weekly_targets(study):
    selection = study.select(offence=study.offences[-1])
    centre = selection.table(selection.rows[:1]).iloc[0]
    operation = circle(centre.longitude, centre.latitude, 600), study.span.end - timedelta(90)
    for function, parameters, arguments in (
        (models.alerts, ALERTS_PARAMETERS, ()),
        (models.repeats, REPEATS_PARAMETERS, ()),
        (models.forecast, FORECAST_PARAMETERS, ()),
        (models.patrol, PATROL_PARAMETERS, ()),
        (models.impact, IMPACT_PARAMETERS, operation),
    ):
        numeric = tuple(each for each in parameters if each.kind != "text")
        yield Target(function.__name__, numeric, partial(tabled, function, selection, *arguments))


def targets(study):
    selection, middle = study.select(), np.array(study.boundary.centroid.coords[0])
    sites = middle + np.random.default_rng(0).normal(0, 900, (8, 2))
    series = next(iter(study.series.values()), None) or series_at(sites, study.crs)
    for name, method in models.HOTSPOT_METHODS.items():
        yield Target(
            name, (CELL, SEED, TOP, *method.parameters), partial(hotspots, selection, name)
        )
    for name, method in models.RATE_METHODS.items():
        yield Target(name, (THRESHOLD, *method.parameters), partial(rates, selection, name))
    yield Target("clusters", (CELL, *CLUSTER_PARAMETERS), partial(clusters, selection))
    for name, method in models.REGRESSION_MODELS.items():
        yield Target(name, method.parameters, partial(regression, selection, name))
    for name, method in models.PROFILE_METHODS.items():
        run = partial(profile, selection, series, name)
        yield Target(name, (CELL, REGION, *method.parameters), run)
    yield Target("evaluate_profiles", (CELL, REGION), partial(solved, selection, series))
    yield Target("evaluate", (CELL, TOP, ALL_CELLS, SEED), partial(evaluation, selection))
    yield Target("backtest", (CELL, HORIZON, ROUNDS, WINDOW), partial(backtest, selection))
    bandwidth = models.HOTSPOT_METHODS["kde"].parameters[0]
    yield Target("sweep", (CELL, bandwidth), partial(sweep, selection))
    yield from weekly_targets(study)


def cases(target, study, rng, draws):
    """Each end is tried with the other settings cheap, so that it is reached and not refused."""
    cheap = CHEAP | {"cell": round(math.sqrt(study.boundary.area) / 12)}
    base = {p.name: cheap[p.name] for p in target.parameters if p.name in cheap}
    for parameter in target.parameters:
        needs = {"dependence": "gp"} if (target.name, parameter.name) == GP_ONLY else {}
        for value in ends(parameter, study):
            yield base | needs | {parameter.name: value}
    for _ in range(draws):
        yield {parameter.name: draw(parameter, study, rng) for parameter in target.parameters}


def check_advice(refusal, run, settings):
    """Each change that a refusal offers must get the same work past the budget."""
    changes = [(change.setting.name, change.value) for change in refusal.changes]
    for chosen in [changes] if refusal.needs_all else [[change] for change in changes]:
        try:
            with watching(Watcher(cancelled=True)):  # so it is estimated, and not fitted
                run(**settings | dict(chosen))
        except CancelledError:
            pass
        except InputError as error:
            if getattr(error, "work", refusal.work) == refusal.work:  # and not some later step
                raise AssertionError(f"{refusal} But then: {error}") from None


def attempt(name, settings, run, follows_advice=True):
    print(json.dumps({"starting": name, "settings": settings}), flush=True)
    faulthandler.dump_traceback_later(PATIENCE, exit=True)
    start, outcome, message = time.process_time(), "result", ""
    try:
        try:
            for values in run(**settings):
                assert np.isfinite(values).all(), "The result is not finite."
        except InputError as error:
            outcome, message = "refusal", str(error)
            if hasattr(error, "changes"):
                outcome = "over budget"
                if follows_advice:
                    check_advice(error, run, settings)
    except Exception:
        outcome, message = "fault", traceback.format_exc()
    seconds = round(time.process_time() - start, 2)
    told = {"name": name, "settings": settings, "outcome": outcome, "message": message}
    print(json.dumps(told | {"seconds": seconds}), flush=True)


def links(study, rng, draws):
    from crimescape.dashboard.components.map_view import MapView
    from crimescape.dashboard.components.page import settings_for
    from crimescape.dashboard.components.place import place_view
    from crimescape.dashboard.components.views import SlidesView, TableView
    from crimescape.dashboard.figures.kinds import Chart, Map, Table
    from crimescape.dashboard.figures.slides import Deck
    from crimescape.dashboard.pages import PAGES
    from crimescape.dashboard.render.charts import chart_item

    prepare = {Map: MapView.prepare, Table: TableView.prepare, Deck: SlidesView.prepare}
    prepare[Chart] = chart_item

    def build(page, **settings):
        tab, refusals = settings_for(PAGES, study), []
        tab.enter(settings)
        for view in (*page.views, place_view(page.views)):
            try:
                if type(figure := view.build(tab)) in prepare:
                    prepare[type(figure)](figure)
            except InputError as error:
                refusals.append(error)
        if refusals:
            raise refusals[0]
        return ()

    middle = study.select().table(np.arange(1)).iloc[0]
    mark = {"mark": f"{middle.longitude},{middle.latitude}"}
    declared = {link.key: link.declared for link in settings_for(PAGES, study).links().values()}
    drawn = {key: p for key, p in declared.items() if p.kind != "text" and key != "page"}
    for page in (page for name, page in PAGES.items() if name != "data"):
        for _ in range(draws):
            settings = {key: draw(parameter, study, rng) for key, parameter in drawn.items()}
            yield page.name, settings | mark, partial(build, page)


def cap_memory(extra_bytes):
    """The address space may grow by this much, beyond the libraries and the study."""
    used = 1024 * int(re.search(r"VmSize:\s*(\d+)", Path("/proc/self/status").read_text())[1])
    resource.setrlimit(resource.RLIMIT_AS, (used + extra_bytes,) * 2)


def main(path, seed, draws, mode="methods", extra_megabytes=900):
    study, rng = load_study(path), np.random.default_rng(int(seed))
    warnings.filterwarnings("error", category=RuntimeWarning, module="crimescape")
    if mode == "pages":
        tried = list(links(study, rng, int(draws)))
    else:
        tried = [
            (target.name, settings, target.run)
            for target in targets(study)
            for settings in cases(target, study, rng, int(draws))
        ]
    cap_memory(int(extra_megabytes) * 2**20)
    for name, settings, run in tried:
        attempt(name, settings, run, follows_advice=mode != "pages")


if __name__ == "__main__":
    main(*sys.argv[1:])
