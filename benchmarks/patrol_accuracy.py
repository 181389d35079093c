"""What patrol boxes catch against the busiest grid cells, and whether they expect the right number.

The boxes are the product's. What they and the cells caught is counted here, from the incidents.
With `--scheduler ADDRESS` the back-tests run on that Dask cluster.
"""

import argparse
import sys
from datetime import timedelta
from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd

from crimescape.dashboard.cli.output import progress_bar
from crimescape.data import InputError, load_study
from crimescape.models.cache import clear_memory
from crimescape.models.cluster import run_all
from crimescape.models.known import day_known
from crimescape.models.planning import patrol, patrol_record, risk
from crimescape.models.planning.packing import Lattice
from support.boxes import held, most_held

from .measure import real_data, show

PLANS = ((10, 150), (30, 150), (50, 150), (20, 200), (50, 200), (30, 250))
TARGET = 1.2


def cities():
    city = load_study(real_data("san-francisco"))
    for offence in ("BURGLARY", "ROBBERY", "DRUG/NARCOTIC"):
        yield f"San Francisco, {offence.lower()}", city, {"offence": offence}
    city = load_study(real_data("tactics") / "denver-2022-2023.csv.gz")
    for category in ("auto-theft", "theft-from-motor-vehicle", "burglary", "robbery"):
        yield f"Denver, {category}", city, {"where": f"OFFENSE_CATEGORY_ID={category}"}


def incidents_of(selection):
    rows, incidents = selection.rows, selection.incidents
    dates = {"day": incidents.day[rows], "known": day_known(incidents)[rows]}
    table = pd.DataFrame({"x": selection.x, "y": selection.y, **dates})
    return table.assign(**{name: table[name].to_numpy().astype("M8[D]") for name in dates})


def in_boxes(table, period, centres, size):
    later = table[period.holds(table.day.to_numpy())]
    apart = np.abs(later[["x", "y"]].to_numpy()[:, None] - centres).max(axis=2)
    return (apart <= size / 2).sum(axis=0)


def in_cells(table, period, count, size):
    """Cells that tie for the last places share them."""
    cell = table.x // size + 1j * (table.y // size)
    past = cell[table.known < pd.Timestamp(period.start)].value_counts()
    later = (
        cell[period.holds(table.day.to_numpy())].value_counts().reindex(past.index, fill_value=0)
    )
    above, level = later[past > past.iloc[count - 1]], later[past == past.iloc[count - 1]]
    return above.sum() + level.mean() * (count - len(above))


def gain(selection, boxes, size, **more):
    """Over the twelve periods of 28 days that end on the as-of date."""
    table, plan = (
        incidents_of(selection),
        patrol(selection, days=28, boxes=boxes, size=size, **more),
    )
    caught = sum(in_boxes(table, each.period, each.centres, size).sum() for each in plan.replays)
    return caught / sum(in_cells(table, each.period, boxes, size) for each in plan.replays)


def for_each(work, cases, scheduler):
    """A job for each case, whose first part is its name. The rest are the work's arguments."""
    jobs = [(case[0], {"at": at}) for at, case in enumerate(cases)]
    with progress_bar():
        return run_all(lambda cases, at: work(*cases[at][1:]), cases, jobs, scheduler)


def gains_of(selection, as_of):
    return [gain(selection, *plan, as_of=as_of) for plan in PLANS]


def gains(title, cases, scheduler):
    print(f"\n{title}\n\n| Boxes | {' | '.join(f'{n} of {size} m' for n, size in PLANS)} | Mean |")
    print("| --- " * (len(PLANS) + 2) + "|")
    every = for_each(gains_of, cases, scheduler)
    for (name, *_), ratios in zip(cases, every, strict=True):
        cells = (f"{ratio - 1:+.0%}" for ratio in (*ratios, np.mean(ratios)))
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    means = (f"{ratio - 1:+.0%}" for ratio in (*np.mean(every, axis=0), np.mean(every)))
    print(f"| Mean | {' | '.join(means)} |\n")
    show("caught, over the busiest cells' catch", np.mean(every), "×", over=TARGET)


def followed_boxes(selection):
    """Plans of 20 boxes for a week, made every four weeks of the last year."""
    table, parts = incidents_of(selection), []
    for back in range(12):
        plan = patrol(selection, as_of=selection.study.span.end - timedelta(21 + 28 * back))
        seen = in_boxes(table, plan.period, np.column_stack([plan.x, plan.y]), plan.size)
        parts.append(plan.table().assign(seen=seen, is_new=plan.picked < len(plan.replays) / 2))
    return pd.concat(parts)


def calibration(cases, scheduler):
    print(
        "\n| Followed, over expected | All boxes | The first 5 | Picked in under half | Incidents |"
    )
    print("| --- " * 5 + "|")
    for (name, _), boxes in zip(cases, for_each(followed_boxes, cases, scheduler), strict=True):
        groups = (boxes, boxes[boxes["rank"] <= 5], boxes[boxes.is_new])
        ratios = (f"{each.seen.sum() / each.expected.sum():.2f}" for each in groups)
        print(f"| {name} | {' | '.join(ratios)} | {boxes.seen.sum():,} |", flush=True)


def borrowing(cases, scheduler):
    """With next to no weight on the layers of all hours, a shift has only its own incidents.

    The weights are patched here, so only the replays go to a cluster, each with its rule.
    """
    print("\n| A shift: borrowing, over its own hours alone | 22–05 | Sat and Sun, 14–21 |")
    print("| --- " * 3 + "|")
    for name, study, filters in cases:
        ratios = []
        for shift in ({"hours": "22-5"}, {"hours": "14-21", "weekdays": "sat-sun"}):
            selection = study.select(**filters, **shift).in_span
            record = partial(patrol_record, selection, days=28, scheduler=scheduler)
            caught = record().caught.sum()
            clear_memory()
            with patch.object(risk, "_USUAL_MIX", (1e-12,) * len(risk._USUAL_MIX)):
                ratios.append(caught / record().caught.sum())
            clear_memory()
        print(f"| {name} | {' | '.join(f'{ratio - 1:+.0%}' for ratio in ratios)} |", flush=True)


def against_the_best():
    """On synthetic sites so crowded that boxes get in each other's way."""
    shares = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        (x, y), weight = rng.normal(0, 130, (2, 120)), rng.exponential(1, 120)
        found = Lattice(x, y, 200).pack(weight, 5)
        own = held(x, y, weight, np.column_stack([found.x, found.y]), 200).sum()
        shares.append(own / most_held(x, y, weight, 200, 5, steps=8))
    show("weight held, over an integer program's on a 25 m lattice: mean", np.mean(shares), "×")
    show("  the least of 10", min(shares), "×")


def main(scheduler):
    against_the_best()
    cases = list(cities())
    chosen = [(name, study.select(**filters).in_span) for name, study, filters in cases]
    gains(
        "The last 336 days, on which the method was tried",
        [(*each, None) for each in chosen],
        scheduler,
    )
    earlier = [
        (f"{name}, {year}", own, year) for name, own in chosen[:3] for year in ("2010", "2012")
    ]
    gains("Years that it was not tried on", earlier, scheduler)
    calibration(chosen, scheduler)
    borrowing(cases, scheduler)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scheduler", metavar="ADDRESS")
    try:
        main(parser.parse_args().scheduler)
    except InputError as error:
        sys.exit(str(error))
