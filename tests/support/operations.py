"""Files that hold the counts of Wheeler and Ratcliffe's examples."""

import numpy as np
import pandas as pd

from .studies import square, write_incidents, write_layer

# Before and after: in the treated area, the control, and the buffer of each.
PUBLISHED = ((207, 110), (308, 318), (178, 157), (150, 140))
UNEQUAL = ((80, 20), (100, 50), (0, 0), (0, 0))
_CORNERS = ((0, 0), (5000, 0), (520, 0), (5520, 0))


def write_example(folder, rng, counts=PUBLISHED, years=("2022", "2023"), days="random", spot=False):
    """The incidents, the treated area and the control. `years` are the two periods' first."""
    edges = pd.to_datetime([*years, str(int(years[1]) + 1)])
    points, dates = [], []
    for zone, (corner, pair) in enumerate(zip(_CORNERS, counts, strict=True)):
        for first, stop, count in zip(edges, edges[1:], pair, strict=False):
            size = (500 if zone < 2 else 100, 500)
            points.append(
                corner + size * (np.full((count, 2), 0.5) if spot else rng.random((count, 2)))
            )
            length = (stop - first).days
            day = {
                "random": rng.integers(0, length, count),
                "even": np.arange(count) * length // max(count, 1),
                "inner": rng.integers(2, length - 2, count),
            }[days]
            dates += list(first + pd.to_timedelta(day, "D"))
    written = pd.DatetimeIndex(dates).strftime("%Y-%m-%d 12:30" if spot else "%Y-%m-%d")
    return (
        write_incidents(folder / "incidents.csv", np.vstack(points), date=written),
        write_layer(folder / "treated.geojson", [square(500)]),
        write_layer(folder / "control.gpkg", [square(500, 5000)]),
    )
