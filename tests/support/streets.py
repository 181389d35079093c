"""A small synthetic town, whose every address can be worked out by hand.

Oak St, Elm St and 3rd St run east at y = 100, 300 and 500. 1st, 2nd and 3rd Ave run north at
x = 100, 300 and 500. Each has the 100 block and then the 200 block, with odd numbers on the left.
"""

import numpy as np
import pandas as pd
import shapely

from support.studies import X0, Y0, write_layer

STREETS, AVENUES = ("OAK ST", "ELM ST", "03RD ST"), ("01ST AVE", "02ND AVE", "03RD AVE")


def line(*points):
    return shapely.LineString(np.array(points, dtype=float) + np.array([X0, Y0]))


def town(*more):
    """Rows of a name, a line, and the first of its hundred numbers, or None."""
    rows = []
    for at, street, avenue in zip((100, 300, 500), STREETS, AVENUES, strict=True):
        for start, first in ((100, 100), (300, 200)):
            rows.append((street, line((start, at), (start + 200, at)), first))
            rows.append((avenue, line((at, start), (at, start + 200)), first))
    table = pd.DataFrame([*rows, *more], columns=["streetname", "geometry", "first"])
    first = table.pop("first").astype(float)
    ends = {"lf_fadd": 1, "lf_toadd": 99, "rt_fadd": 0, "rt_toadd": 98}
    return table.assign(**{title: (first + last).fillna(0) for title, last in ends.items()})


def write_streets(path, table=None):
    table = town() if table is None else table
    return write_layer(path, table.geometry, **table.drop(columns="geometry").to_dict("list"))


def write_addresses(path, addresses, **columns):
    """An export with no coordinates, and one incident a day."""
    dates = np.datetime64("2021-01-01") + np.arange(len(addresses))
    table = pd.DataFrame({"Date": dates, "Offence": "Theft", "Address": addresses} | columns)
    table.to_csv(path, index=False)
    return path


def offsets(incidents):
    return np.column_stack([incidents.x - X0, incidents.y - Y0])
