"""What patrol boxes catch against the busiest grid cells, and whether they expect the right number.

The boxes are the product's. What they and the cells caught is counted here, from the incidents.
"""

from datetime import timedelta
from unittest.mock import patch

import numpy as np
import pandas as pd

from crimescape.data import load_study
from crimescape.models.cache import clear_memory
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


def gains(title, cases):
    print(f"\n{title}\n\n| Boxes | {' | '.join(f'{n} of {size} m' for n, size in PLANS)} | Mean |")
    print("| --- " * (len(PLANS) + 2) + "|")
    every = []
    for name, selection, as_of in cases:
        every.append([gain(selection, *plan, as_of=as_of) for plan in PLANS])
        cells = (f"{ratio - 1:+.0%}" for ratio in (*every[-1], np.mean(every[-1])))
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    means = (f"{ratio - 1:+.0%}" for ratio in (*np.mean(every, axis=0), np.mean(every)))
    print(f"| Mean | {' | '.join(means)} |\n")
    show("caught, over the busiest cells' catch", np.mean(every), "×", over=TARGET)


def calibration(cases):
    """Plans of 20 boxes for a week, made every four weeks of the last year."""
    print(
        "\n| Followed, over expected | All boxes | The first 5 | Picked in under half | Incidents |"
    )
    print("| --- " * 5 + "|")
    for name, selection in cases:
        table, parts = incidents_of(selection), []
        for back in range(12):
            plan = patrol(selection, as_of=selection.study.span.end - timedelta(21 + 28 * back))
            seen = in_boxes(table, plan.period, np.column_stack([plan.x, plan.y]), plan.size)
            parts.append(plan.table().assign(seen=seen, is_new=plan.picked < len(plan.replays) / 2))
        boxes = pd.concat(parts)
        groups = (boxes, boxes[boxes["rank"] <= 5], boxes[boxes.is_new])
        ratios = (f"{each.seen.sum() / each.expected.sum():.2f}" for each in groups)
        print(f"| {name} | {' | '.join(ratios)} | {boxes.seen.sum():,} |", flush=True)


def borrowing(cases):
    """With next to no weight on the layers of all hours, a shift has only its own incidents."""
    print("\n| A shift: borrowing, over its own hours alone | 22–05 | Sat and Sun, 14–21 |")
    print("| --- " * 3 + "|")
    for name, study, filters in cases:
        ratios = []
        for shift in ({"hours": "22-5"}, {"hours": "14-21", "weekdays": "sat-sun"}):
            selection = study.select(**filters, **shift).in_span
            caught = patrol_record(selection, days=28).caught.sum()
            clear_memory()
            with patch.object(risk, "_USUAL_MIX", (1e-12,) * len(risk._USUAL_MIX)):
                ratios.append(caught / patrol_record(selection, days=28).caught.sum())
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


if __name__ == "__main__":
    against_the_best()
    cases = list(cities())
    chosen = [(name, study.select(**filters).in_span) for name, study, filters in cases]
    gains("The last 336 days, on which the method was tried", [(*each, None) for each in chosen])
    earlier = [
        (f"{name}, {year}", own, year) for name, own in chosen[:3] for year in ("2010", "2012")
    ]
    gains("Years that it was not tried on", earlier)
    calibration(chosen)
    borrowing(cases)
