"""What `impact` says of operations that did nothing, and of planted ones.

A real placebo may fall on a real change, such as San Francisco's drug sweep. That counts as false.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from unittest import mock

import numpy as np
import pandas as pd
import shapely

from crimescape.data import InputError, Period, load_study
from crimescape.data.within import incidents_inside, of_polygons, read_shape
from crimescape.models.change import calendar
from crimescape.models.effects import estimates, impact, operation
from crimescape.models.effects.dates import first_day
from crimescape.models.effects.history import DAYS, MONTHS
from crimescape.models.patterns.events import one_row_each
from support.claims import Rate, Row, seeded
from support.worlds import EVERY_HABIT, NEAR_REPEATS, Habits, synthetic, with_incidents

OWN_SEED = 17  # keeps those bare results apart from any others in the cache
DENVER = "tactics/denver-2022-2023.csv.gz"


@dataclass(frozen=True)
class Setup:
    """A selection, and an operation in it. Shapes are text."""

    selection: object
    treated: str
    period: Period
    control: str | None = None

    def run(self, study=None):
        """Without the track record and the cautions, which take time and change no finding."""
        selection = replace(self.selection, study=study or self.selection.study)
        with (
            mock.patch.object(estimates, "hot_placebos", return_value=None),
            mock.patch.object(operation, "cautions_of", return_value=()),
        ):
            dates = {"start": self.period.start, "end": self.period.end}
            return impact(selection, self.treated, **dates, control=self.control, seed=OWN_SEED)

    def chosen_rows(self, rng, share):
        """This share of the incidents in the treated area and period, and all of their rows."""
        study, incidents = self.selection.study, self.selection.incidents
        rows = self.selection.during(self.period).rows
        rows = rows[incidents_inside(study, read_shape(study, self.treated))[rows]]
        firsts = one_row_each(incidents, rows)
        moment = incidents.x + 1j * incidents.time.astype(np.int64)
        if len(firsts) == len(rows):
            return rows[rng.random(len(rows)) < share]
        return rows[np.isin(moment[rows], moment[firsts[rng.random(len(firsts)) < share]])]

    def cut(self, rng, share):
        study, incidents = self.selection.study, self.selection.incidents
        kept = np.delete(np.arange(len(incidents)), self.chosen_rows(rng, share))
        return with_incidents(study, replace(incidents.take(kept), unplaced=incidents.unplaced))

    def displaced(self, rng, share):
        """With those incidents moved to the places of others in the buffer."""
        study, incidents = self.selection.study, self.selection.incidents
        ground, rows = read_shape(study, self.treated).geometry, self.selection.rows
        ring = ground.buffer(199).difference(ground.buffer(1))
        homes = rows[shapely.contains_xy(ring, self.selection.x, self.selection.y)]
        moved, x, y = self.chosen_rows(rng, share), incidents.x.copy(), incidents.y.copy()
        event = pd.factorize(x[moved] + 1j * incidents.time[moved].astype(np.int64))[0]
        to = rng.choice(homes, len(moved))[event]
        x[moved], y[moved] = x[to], y[to]
        return with_incidents(study, replace(incidents, x=x, y=y))


@dataclass(frozen=True)
class Rule:
    """How an operation is chosen. What is None is drawn anew for each run."""

    kind: str = "worst"  # or "circle", "district", "anywhere", "paired" or "unpaired"
    window: int | None = None  # among `Clock.windows`
    first: float = 0.0  # the share of the data before the earliest start
    is_long: bool = False  # one or two years, and not a month to half a year

    def __call__(self, rng, selection):
        study = selection.study
        clock = MONTHS if study.resolution == "month" else DAYS
        steps = calendar.step_range(study, study.span)
        length = int(
            rng.choice([clock.year, 2 * clock.year] if self.is_long else clock.windows[:3])
        )
        window = clock.windows[rng.integers(4) if self.window is None else self.window]
        earliest = max(clock.quarter, min(window, clock.half_year), self.first * len(steps))
        start = int(rng.integers(earliest, len(steps) - length + 1))
        last = first_day(study, start + length) - pd.Timedelta(days=1)
        rows = one_row_each(selection.incidents, selection.rows)
        ago = start + steps.start - calendar.steps_of(selection)[rows]
        points = np.column_stack([selection.incidents.x[rows], selection.incidents.y[rows]])
        recent, older = points[(ago > 0) & (ago <= window)], points[ago > window]
        grounds = [of_polygons(ground, study.crs) for ground in self._grounds(rng, recent, older)]
        return Setup(selection, grounds[0], Period(first_day(study, start), last), *grounds[1:])

    def _grounds(self, rng, recent, older):
        side = rng.choice([150, 200, 250, 350, 500])
        corner = rng.uniform(0, side, 2)
        worst = worst_cells(rng, recent, side, corner)
        if self.kind == "worst":
            return [shapely.union_all(worst[:40])]
        if self.kind == "circle":
            return [worst[rng.integers(3)].centroid.buffer(side)]
        if self.kind == "paired":  # dealt at random from the same list
            return [shapely.union_all(half) for half in rng.permutation(worst[:80]).reshape(2, -1)]
        if self.kind == "unpaired":  # against cells that used to be the worst
            treated = shapely.union_all(worst[:40])
            once = worst_cells(rng, older if len(older) > 400 else recent, side, corner)[:400]
            return [treated, shapely.union_all(once[~shapely.dwithin(once, treated, 200)][:40])]
        reach = 1700 if self.kind == "district" else 1.5 * side
        middle = recent[rng.integers(len(recent))]
        return [shapely.MultiPoint(middle + rng.uniform(-reach, reach, (20, 2))).convex_hull]


def worst_cells(rng, points, side, corner):
    cells, counts = np.unique((points - corner) // side @ [1, 1j], return_counts=True)
    cells = cells[np.argsort(-counts - rng.random(len(counts)) / 2)] * side + corner @ [1, 1j]
    return shapely.box(cells.real, cells.imag, cells.real + side, cells.imag + side)


def trial(setup, rng, *, in_full=False):
    """What is said with nothing done, and after a cut of 60%."""
    placebo, cut = setup.run(), setup.run(setup.cut(rng, 0.6))
    planted = cut.treated.observed - placebo.treated.observed
    said = {
        "treated": bool(placebo.treated.move),
        "total": bool(placebo.total.move),
        "buffer": bool(placebo.buffer.move),
        "as published": bool(placebo.treated.side),
        "cut": cut.treated.move < 0,
        "cut in total": cut.total.move < 0,
        "missed": not cut.treated.low <= planted <= cut.treated.high,
        "detectable": placebo.detectable or 1.0,
    }
    if in_full:
        moved = setup.run(setup.displaced(rng, 0.6))
        said["moved"] = moved.buffer.move > 0 > moved.treated.move
        said["moved, and prevented"] = moved.total.move < 0
    if in_full and placebo.detectable:
        said["unseen"] = setup.run(setup.cut(rng, placebo.detectable)).treated.move >= 0
    return said


@dataclass(frozen=True)
class World:
    selections: Callable  # from a generator
    rule: Rule = Rule()
    in_full: bool = False

    def trials(self, runs, first=0):
        said = []
        for rng in seeded(runs, first):
            try:
                setup = self.rule(rng, self.selections(rng))
                said.append(trial(setup, rng, in_full=self.in_full))
            except InputError:  # such as a control that lies wholly in the buffer
                continue
        return pd.DataFrame(said, dtype=float)


@cache
def _real(path, *offences):
    """Only these offences, so that planting copies fewer rows."""
    study = load_study(path)
    names = [name for name in study.offences if name.startswith(offences)]
    incidents = study.incidents.take(study.select(offence=names, period=study.span).rows)
    return replace(with_incidents(study, incidents), areas=None).select()


def real(data, name, *offences):
    return lambda rng: _real(data / name, *offences)


def made_up(habits):
    return lambda rng: synthetic(rng, habits).select()


def worlds(data):
    """Offences and years that played no part in designing the method are marked as held out."""
    city, denver = partial(real, data, "san-francisco"), partial(real, data, DENVER)
    later = Rule(first=4 / 7)
    burglary, robbery, drugs = city("BURGLARY"), city("ROBBERY"), city("DRUG")

    def any_of(rng):
        every = (burglary, robbery, drugs, denver("burglary"), denver("theft-items"))
        return every[rng.integers(5)](rng)

    return {
        "San Francisco burglary": World(burglary, in_full=True),
        "its drugs": World(drugs),
        "its robbery (held out)": World(robbery, in_full=True),
        "its burglary from 2011 (held out)": World(burglary, later),
        "its drugs from 2011 (held out)": World(drugs, later),
        "Denver burglary": World(denver("burglary")),
        "its vehicle theft": World(denver("theft-of-motor")),
        "its theft of parts": World(denver("theft-parts")),
        "its theft from vehicles (held out)": World(denver("theft-items"), in_full=True),
        "its robberies (held out)": World(denver("robbery")),
        "London, by month": World(real(data, "london", "Burglary")),
        "synthetic, near repeats": World(made_up(NEAR_REPEATS)),
        "synthetic, every habit": World(made_up(EVERY_HABIT), in_full=True),
        "synthetic, 200 a year": World(made_up(Habits(daily=0.55))),
        "San Francisco, for one or two years": World(
            lambda rng: (burglary, robbery, drugs)[rng.integers(3)](rng), Rule(is_long=True)
        ),
        "one hot circle": World(any_of, Rule("circle")),
        "a district-sized polygon": World(any_of, Rule("district")),
        "a small polygon anywhere": World(any_of, Rule("anywhere")),
        "a control by the same rule": World(any_of, Rule("paired")),
        "a control that used to be worst": World(any_of, Rule("unpaired")),
    }


RUNS = 50
PAIRED = ("a control by the same rule", "a control that used to be worst")


def rows(data):
    return rows_from({name: world.trials(RUNS) for name, world in worlds(data).items()})


def rows_from(said):
    alone = [name for name in said if name not in PAIRED]

    def rates(column, names=alone, start=""):
        return tuple(
            Rate.of(start + name, said[name][column].dropna())
            for name in names
            if column in said[name]
        )

    def pooled(column, world):
        every = pd.concat([said[name] for name in alone])
        return (Rate.of(world, every[column].dropna()),)

    sizes = pd.concat([each.detectable for each in said.values() if "unseen" in each])
    return [
        Row(
            "The treated area had fewer, or more, incidents than expected. Nothing is done in the "
            "40 worst cells unless stated; when true, 60% are prevented",
            rates("treated"),
            rates("cut"),
        ),
        Row("The same with its buffer", rates("total"), pooled("cut in total", "all those worlds")),
        Row(
            "The buffer had more, as if crime moved there; when true, 60% are moved",
            pooled("buffer", "any clear change in it, in all those worlds"),
            rates("moved"),
        ),
        Row(
            "Fewer in all, where crime only moved into the buffer",
            rates("moved, and prevented"),
            pooled("cut in total", "60% prevented, in all those worlds"),
        ),
        Row(
            "The 95% interval holds the number prevented",
            pooled("missed", "missed, in all those worlds"),
            (),
        ),
        Row(
            "A cut of this size should show four times in five or more",
            rates("unseen", start="not seen, "),
            (f"In those worlds the size averages {sizes.mean():.0%}",),
            limit=0.2,
        ),
        Row(
            "Against a control, the treated area had fewer, or more",
            rates("treated", PAIRED),
            (
                *rates("cut", PAIRED),
                *(
                    f"With nothing done, the published interval alone leaves out 0 in {rate}"
                    for rate in rates("as published", PAIRED)
                ),
            ),
        ),
    ]
