"""What a briefing says of rises and falls, and of hours and weekdays."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from crimescape.dashboard.briefing.counts import district_slides, offence_slides
from crimescape.dashboard.briefing.plan import Plan
from crimescape.dashboard.briefing.times import hour_slides, trend_slides
from crimescape.models import compare_periods, find_changes
from support import worlds
from support.claims import Rate, Row, seeded
from support.worlds import DAY, EVERY_HABIT, NEAR_REPEATS, spiked, synthetic

PLAN = Plan(())
MONTHLY = replace(EVERY_HABIT, monthly=True, days=1095)


def figures(slides, selection):
    return slides(selection, PLAN)[0].figure.figures


def said(rng, study):
    """Which findings a briefing of the whole study shows, and one of a district."""
    selection = study.select()
    table = compare_periods(selection).rows
    has_arrow = (table[["before_flag", "last_year_flag"]] != 0).any(axis=1).groupby(table.by).any()
    total, districts = figures(offence_slides, selection), figures(district_slides, selection)
    one = figures(offence_slides, study.select(district=a_district(rng, study)))
    trend = figures(trend_slides, selection)
    return {
        "total": bool(total["before_flag"] or total["last_year_flag"]),
        "one district": bool(one["before_flag"] or one["last_year_flag"]),
        "offence arrow": has_arrow.get("offence", False),
        "district": bool(districts["rose"] or districts["fell"]),
        "district arrow": has_arrow["district"],
        "square": find_changes(selection).direction.any(),
        "trend": trend["count"] is not None and not trend["low"] <= trend["count"] <= trend["high"],
    }


def a_district(rng, study):
    """That of an incident drawn at random."""
    return str(study.incident_district[rng.integers(len(study.incidents))])


def latest(study, rows, days):
    end = np.datetime64(study.span.end) + DAY
    return rows[study.incidents.time[rows] >= end - days * DAY]


def grown(rng, study, rows, factor, days):
    """With these rows' usual rate multiplied, over the last days."""
    days = days if study.resolution != "month" else {7: 30, 28: 90}[days]
    usual = len(latest(study, rows, 364)) * days / 364
    return spiked(rng, study, rows, max(1, round((factor - 1) * usual)), np.arange(days))


def finds_spate(rng, study):
    """Fifty more incidents in one week of the last quarter, where some incident has been."""
    spot = rng.integers(len(study.incidents))
    study = spiked(rng, study, [spot], 50, rng.integers(0, 75) + np.arange(7))
    changes = find_changes(study.select())
    return changes.direction[study.select().all_cells(changes.grid)[spot]] > 0


def found(rng, study):
    """Which of some planted changes a briefing shows."""
    every, district = study.select().rows, a_district(rng, study)
    doubled = grown(rng, study, study.select(district=district).rows, 2, 28)
    offence = str(study.incidents.category[rng.integers(len(every))])
    table = compare_periods(
        grown(rng, study, study.select(offence=offence).rows, 2, 28).select()
    ).rows
    week = figures(trend_slides, grown(rng, study, every, 2, 7).select())
    return {
        "total": figures(offence_slides, grown(rng, study, every, 1.5, 28).select())["before_flag"]
        > 0,
        "one district": figures(offence_slides, doubled.select(district=district))["before_flag"]
        > 0,
        "offence arrow": (table[table.name == offence].before_flag > 0).any(),
        "district": bool(figures(district_slides, doubled.select())["rose"]),
        "square": finds_spate(rng, study),
        "trend": (week["count"] or 0) > week["high"],
    }


def trials(world, runs, trial):
    return pd.DataFrame([trial(rng, world(rng)) for rng in seeded(runs)])


def steady_worlds(data):
    def shuffled(*study):
        return lambda rng: worlds.weeks_shuffled(rng, worlds.real(data, *study))

    return {
        "near repeats": partial(synthetic, habits=NEAR_REPEATS),
        "every habit": partial(synthetic, habits=EVERY_HABIT),
        "the same, by month": partial(synthetic, habits=MONTHLY),
        "San Francisco's burglaries": shuffled("san-francisco", "Residential burglary"),
        "its drugs": shuffled("san-francisco", "DRUG/NARCOTIC"),
        "Denver": shuffled("tactics/denver-2022-2023.csv.gz"),
    }


_CLAIMS = {
    "total": ('"Clearly up on" or "down on"', "half as many again"),
    "one district": ("The same, in one district's briefing", "twice as many"),
    "offence arrow": ("Any ▲ or ▼ among the offences", "one offence doubles"),
    "district": ('"Incidents clearly rose" or "fell in" a district', "one district doubles"),
    "district arrow": ("Any ▲ or ▼ among the districts", None),
    "square": ("Any square marked as risen or fallen", "50 more at one place in a week"),
    "trend": ('"Above" or "below the expected range"', "a week or month doubles"),
}


def change_rows(data):
    steady = steady_worlds(data)
    false = {name: trials(world, 100, said) for name, world in steady.items()}
    power = {name: trials(world, 40, found) for name, world in steady.items()}
    for key, (claim, planted) in _CLAIMS.items():
        rates = [Rate.of(name, runs[key]) for name, runs in power.items() if planted]
        yield Row(
            claim,
            tuple(Rate.of(name, runs[key]) for name, runs in false.items()),
            (f"If {planted}:", *rates) if planted else ("As the title",),
        )


def london_row(data):
    """Its months are too few to shuffle, so the total keeps its real changes."""

    def world(rng):
        return worlds.places_shuffled(rng, worlds.real(data, "london"))

    def marked(rng, study):
        districts = figures(district_slides, study.select())
        is_square = find_changes(study.select()).direction.any()
        return {"any": bool(districts["rose"] or districts["fell"] or is_square)}

    def planted(rng, study):
        doubled = grown(rng, study, study.select(district=a_district(rng, study)).rows, 2, 28)
        rose = figures(district_slides, doubled.select())["rose"]
        return {"a borough doubles": bool(rose), "50 more at one place": finds_spate(rng, study)}

    return Row(
        "A borough or a square rose or fell, in London",
        (Rate.of("its burglaries, with places dealt out anew", trials(world, 60, marked)["any"]),),
        tuple(Rate.of(name, runs) for name, runs in trials(world, 40, planted).items()),
    )


def turned(rng, study):
    """Each day's records at one site move together to any hour of their week."""
    incidents = study.incidents
    event = pd.factorize(incidents.x + 1j * incidents.day)[0]
    seconds = rng.integers(0, 7 * 86_400, event.max() + 1)[event]
    time = (incidents.day // 7 * 7 * 86_400 + seconds).astype("datetime64[s]")
    return worlds.with_incidents(study, replace(incidents, time=time))


def rhythm(rng, study):
    shown = figures(hour_slides, study.select())
    return {"hours": shown["hours_are_clear"], "days": bool(shown["busy_days"])}


def with_rhythm(rng, study):
    """A twentieth more, all on one weekday, and within four hours."""
    count, incidents = len(study.incidents) // 20, study.incidents
    extra = rng.choice(len(incidents), count)
    seconds = incidents.day[extra] // 7 * 7 * 86_400 + rng.integers(0, 4 * 3600, count)
    more = incidents.take(np.concatenate([np.arange(len(incidents)), extra]))
    time = np.append(incidents.time, seconds.astype("datetime64[s]"))
    return worlds.with_incidents(study, replace(more, time=time))


def rhythm_rows(data):
    even = {
        "every habit": partial(synthetic, habits=EVERY_HABIT),
        "the same, one a day": partial(synthetic, habits=replace(EVERY_HABIT, daily=1)),
        "San Francisco's drugs, at any hour": lambda rng: turned(
            rng, worlds.real(data, "san-francisco", "DRUG/NARCOTIC")
        ),
    }
    false = {name: trials(world, 100, rhythm) for name, world in even.items()}
    power = {
        name: trials(lambda rng, world=world: with_rhythm(rng, world(rng)), 40, rhythm)
        for name, world in even.items()
    }
    for key, claim in (("hours", '"The busiest hours are"'), ("days", "A weekday stands out")):
        yield Row(
            claim,
            tuple(Rate.of(name, runs[key]) for name, runs in false.items()),
            (
                "If 5% more fall in four hours of one weekday:",
                *(Rate.of(name, runs[key]) for name, runs in power.items()),
            ),
        )


def rows(data):
    yield from change_rows(data)
    yield london_row(data)
    yield from rhythm_rows(data)
