"""What is said of hot spots, of a forecast's promise, of the best method, and of the ground."""

from dataclasses import replace
from datetime import timedelta
from functools import partial

import numpy as np
import pandas as pd
import shapely

from crimescape.dashboard.briefing.forecast import all_history, next_slides, track_slides
from crimescape.dashboard.briefing.places import recent_selection, where_slides
from crimescape.dashboard.briefing.plan import Plan
from crimescape.dashboard.figures.hotspots import hotspot_headline
from crimescape.data import Period, Study, load_study
from crimescape.data.records.precision import Placing
from crimescape.models import evaluate, fit_hotspots, top_places
from support import worlds
from support.claims import Rate, Row, seeded
from support.claims.changes import PLAN, figures, trials
from support.worlds import EVERY_HABIT, Habits, synthetic

SMALL = replace(EVERY_HABIT, daily=4)
EVEN = replace(SMALL, even=True, snapped=False)
UNFORESEEABLE = replace(EVEN, breeding=0)  # near repeats can be forecast, even so
MOST_PROMISED = 0.15  # of even crime, in 5% of the area


def even_borough(rng, london, *, with_boundary=True):
    """As many burglaries as a borough had, spread evenly, then moved to its real map points."""
    borough = london.select(district=rng.choice(london.districts))
    return worlds.evenly_snapped(
        rng, london, borough.region, len(borough), with_boundary=with_boundary
    )


def hot_spots(rng, study, district=None):
    selection = study.select(district=district)
    year = recent_selection(selection, PLAN, "year")
    fit = fit_hotspots(year, "blend")
    return {
        "where": figures(where_slides, selection)["is_clear"],
        "month": where_slides(selection, Plan((), recent="month"))[0].figure.figures["is_clear"],
        "headline": hotspot_headline(fit, year, top_places(fit, year)).figures["is_clear"],
    }


def _in_boroughs(london):
    return pd.DataFrame(hot_spots(None, london, name) for name in london.districts)


def forecasts(rng, study):
    selection = study.select()
    forecast, test = figures(next_slides, selection), evaluate(selection, ["kde", "blend"])
    return {
        "expect": forecast["is_clear"],
        "promised": forecast["expected_share"],
        "track": figures(track_slides, selection)["is_clear"],
        "best": len(test.leaders()) == 1,
        "against counts": any(test.compare(m, "counts").is_clear(2) for m in ("kde", "blend")),
    }


def a_lead(rng, study):
    """Whether a sound forecast is told from one whose kernel is far too wide."""
    test = evaluate(study.select(), {"kde": {"bandwidth": 5000}})
    return {
        "best": test.leaders() == ["counts"],
        "against counts": test.compare("kde", "counts").is_clear(),
    }


def promised_and_held(rng, selection):
    """The share that a briefing of some day promises, and that the next three months gave."""
    span = selection.study.span
    first, last = span.start + timedelta(400), span.end - timedelta(100)
    day = first + timedelta(int(rng.integers((last - first).days)))
    month = day.year * 12 + day.month - 1
    after = Period.of_months(month + 1, month + 3)
    plan = Plan((), as_of=str(after.start - timedelta(1)))
    shown = next_slides(selection, plan)[0].figure.figures
    history = all_history(selection, plan)
    fit = fit_hotspots(history, plan.method)
    is_flagged = np.append(top_places(fit, history).flagged, False)
    hits = is_flagged[selection.during(after).cells(fit.grid)]
    promise = shown["expected_share"]
    # Its interval rests on six periods. Three more add twice that variance.
    is_far = abs(hits.mean() - promise) > np.sqrt(3) * (shown["high"] - promise)
    return {"promised": promise, "held": hits.mean(), "is_far": is_far}


def _rows_of(claims, false, power):
    for key, claim in claims.items():
        yield Row(
            claim,
            tuple(Rate.of(name, runs[key]) for name, runs in false.items()),
            tuple(Rate.of(name, runs[key]) for name, runs in power.items() if key in runs),
        )


def _finding_rows(london):
    def tried(trial, runs, habits):
        return {
            name: trials(partial(synthetic, habits=h), runs, trial) for name, h in habits.items()
        }

    plain, busy = {"even crime": Habits(daily=4, even=True)}, {"forty busy neighbourhoods": SMALL}
    yield from _rows_of(
        {
            "where": '"The hot spots … held", on a slide',
            "month": "The same, of the last month",
            "headline": '"The busiest 5% of the area holds", with no doubt, on a page',
        },
        tried(hot_spots, 100, plain | {"even, with every habit but snapping": EVEN})
        | {"an even borough, snapped": trials(partial(even_borough, london=london), 60, hot_spots)},
        tried(hot_spots, 20, busy | {"the same, one a day": replace(SMALL, daily=1)})
        | {"the real boroughs": _in_boroughs(london)},
    )
    false = tried(forecasts, 60, plain | {"even, with seasons and faulty records": UNFORESEEABLE})
    yield from _rows_of(
        {
            "expect": '"Expect about N%"',
            "track": '"Clearly better" or "worse than past counts", on a slide',
        },
        false,
        tried(forecasts, 20, busy | {"even, with near repeats": EVEN}),
    )
    yield from _rows_of(
        {
            "best": 'A method "did best"',
            "against counts": '"Better" or "worse", in the leaderboard',
        },
        false,
        tried(a_lead, 20, {"past counts against a kernel of 5 km": SMALL}),
    )

    snapped = {
        "an even borough, snapped": partial(even_borough, london=london),
        "the same, with no boundary": partial(even_borough, london=london, with_boundary=False),
    }
    promises = {name: trials(world, 33, _promise).promised for name, world in snapped.items()}
    real = np.array([_promise(None, london, name)["promised"] for name in london.districts])
    yield Row(
        f"It promises over {MOST_PROMISED:.0%} in 5% of the area",
        tuple(
            Rate.of(f"{name}; mean {each.mean():.0%}, most {each.max():.0%}", each > MOST_PROMISED)
            for name, each in promises.items()
        ),
        (Rate.of(f"the real boroughs; mean {real.mean():.0%}", real > MOST_PROMISED),),
    )


def _promise(rng, study, district=None):
    return {"promised": figures(next_slides, study.select(district=district))["expected_share"]}


def _kept_row(london, francisco):
    choices = {
        "London's boroughs": lambda rng: london.select(district=rng.choice(london.districts)),
        "San Francisco's districts": lambda rng: francisco.select(
            offence=rng.choice(francisco.offences), district=rng.choice(francisco.districts)
        ),
    }
    runs = {name: trials(choose, 40, promised_and_held) for name, choose in choices.items()}
    return Row(
        "The next three months miss that share by more than its interval allows",
        tuple(Rate.of(name, each.is_far) for name, each in runs.items()),
        tuple(
            f"{name}: {each.promised.mean():.0%} promised, {each.held.mean():.0%} held, "
            f"typically {100 * (each.held - each.promised).abs().median():.0f} in 100 apart"
            for name, each in runs.items()
        ),
    )


def with_run(rng, days, first, last, count=300):
    """An even city, and one place with many incidents between two days."""
    run = pd.DataFrame({"x": 5000.0, "y": 5000.0, "day": rng.uniform(first, last, count)})
    return synthetic(rng, Habits(daily=3, days=days, even=True), lambda rows: run).select()


def drop_row():
    def said(name, world, runs):
        shown = (figures(next_slides, world(rng)) for rng in seeded(runs))
        return Rate.of(name, (bool(each["periods_since_drop"]) for each in shown))

    return Row(
        'A forecast "has lately held clearly less"',
        (
            said("forty busy neighbourhoods", lambda rng: synthetic(rng, SMALL).select(), 60),
            said("one hot spot that goes on", lambda rng: with_run(rng, 400, 200, 400), 60),
        ),
        (said("one that ended 60 days ago", lambda rng: with_run(rng, 400, 200, 340), 20),),
    )


def drawn_outline(rng, study, count):
    """Of some incidents with no boundary: its area over the true one, and what it holds."""
    some = study.incidents.take(rng.choice(len(study.incidents), count, replace=False))
    outline = Study(study.name, study.crs, replace(some, district=None)).boundary
    inside = shapely.contains_xy(outline, study.incidents.x[::20], study.incidents.y[::20])
    return {"ratio": outline.area / study.given_boundary.area, "holds": inside.mean()}


def _ground_rows(london, francisco):
    runs = {
        f"{count:,} of {name}'s incidents": pd.DataFrame(
            drawn_outline(rng, study, count) for rng in seeded(20)
        )
        for name, study in (("London", london), ("San Francisco", francisco))
        for count in (2000, 20_000)
    }
    yield Row(
        "A drawn outline's km² are off by a quarter",
        tuple(Rate.of(name, (each.ratio - 1).abs() > 0.25) for name, each in runs.items()),
        tuple(
            f"{each.ratio.mean():.2f} of the true area, with {each.holds.mean():.1%} of incidents"
            for each in runs.values()
        ),
    )

    def is_snapped(habits):
        return (synthetic(rng, habits).precision.kind != Placing.EXACT for rng in seeded(40))

    yield Row(
        'Places are "snapped to map points"',
        (Rate.of("every habit but that", is_snapped(replace(EVERY_HABIT, snapped=False))),),
        (Rate.of("every habit", is_snapped(EVERY_HABIT)),),
    )


def rows(data):
    london, francisco = load_study(data / "london"), load_study(data / "san-francisco")
    yield from _finding_rows(london)
    yield _kept_row(london, francisco)
    yield drop_row()
    yield from _ground_rows(london, francisco)
