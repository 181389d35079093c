"""Synthetic exports with the habits of real ones: snapped, with twins, and partly unplaced."""

import json

import numpy as np
import pandas as pd
from pyproj import Transformer

from crimescape.data import load_study

from .studies import CRS, X0, Y0, clustered


def records(count=600, days=120, seed=0, east=0):
    """In order of time from 1 March 2021. Every 20th row has a twin, and every 50th no place."""
    rng = np.random.default_rng(seed)
    x, y = (clustered(rng, count) / 50).round().T * 50
    longitude, latitude = Transformer.from_crs(CRS, 4326, always_xy=True).transform(
        x + X0 + east, y + Y0
    )
    minutes = np.sort(rng.integers(0, days * 1440, count))
    times = pd.Timestamp("2021-03-01") + pd.to_timedelta(minutes, "min")
    table = pd.DataFrame(
        {
            "Longitude": longitude.round(6),
            "Latitude": latitude.round(6),
            "Occurred": times.strftime("%Y-%m-%d %H:%M"),
            "Offence": rng.choice(["Burglary", "Theft", "Robbery"], count),
            "District": np.where(x < 1000, "West", "East"),
            "Victim": "SECRET",
        }
    )
    table.iloc[1::20] = table.iloc[0:-1:20].to_numpy()
    table.loc[7::50, ["Longitude", "Latitude"]] = np.nan
    return table.assign(**{"Case Number": [f"{seed}-{row:05}" for row in range(count)]})


def written(path, table):
    path.parent.mkdir(parents=True, exist_ok=True)
    table.to_csv(path, index=False)
    return path


def expected(table):
    """The placed rows, as `held` gives them, by plain pandas."""
    placed = table.dropna(subset="Longitude")
    return sorted(zip(placed.Occurred, placed.Longitude.round(6), placed.Offence, strict=True))


def held(study):
    table = load_study(study).select().table()
    times = table.date.str.replace("T", " ").str[:16]
    return sorted(zip(times, table.longitude.round(6), table.category, strict=True))


def stored_bytes(home):
    """Everything that is kept of studies, the trash included."""
    files = [*(home / "studies").glob("*/*"), *(home / "trash").rglob("*")]
    return {path: path.read_bytes() for path in files if path.is_file()}


def audited(home):
    return [json.loads(line) for line in (home / "audit.jsonl").read_text().splitlines()]
