"""Signs in the data that a place is where incidents are recorded, and not where they happen."""

import re
from enum import StrEnum

import numpy as np
import pandas as pd
import shapely

from crimescape.data import Study
from crimescape.data.basics.arrays import Bools, Ints, frozen, shared_cache
from crimescape.data.reading.quality import stacks
from crimescape.data.records.incidents import Incidents

from ..names.places import street_of

# A street may be named after either.
_NO_STREET = (
    r"(?!\s+(r(oa)?d|st(reet)?|dr(ive)?|l(a)?ne?|way|av(e|enue)?|blvd|boulevard|p(ar)?kwa?y|hill"
    r"|close|c(our)?t|pl(ace)?|cir(cle)?)\b)"
)
_POLICE = re.compile(
    r"(?i)^police$|\b(police[\s_]*(sub-?)?(stations?|stn|dep(artmen)?t|h(ead)?q(uarters)?|facility"
    r"|precincts?)|sheriff'?s?[\s_]*(office|station)|commissariat|comisar[ií]a|politiebureau"
    rf"|polizei(wache|revier|inspektion))\b{_NO_STREET}"
)
_HOSPITAL = re.compile(rf"(?i)\b(hospitals?|medical[\s_]+cent(er|re))\b{_NO_STREET}")
_PREMISES = re.compile(r"(?i)prem|loc|place|venue|scene")  # the title of a column
_BESIDE = 30.0  # metres
_MANY_ADDRESSES, _FEWEST = 10, 3  # streets at one point; incidents that make a place worth marking


class Mark(StrEnum):
    """The first that applies is given."""

    NAMED_STATION = "named station"  # by the address, or a kept column such as the premises
    NAMED_HOSPITAL = "named hospital"
    BESIDE_STATION = "beside station"  # of a layer of features
    BESIDE_HOSPITAL = "beside hospital"
    MANY_STREETS = "many streets"  # addresses on different streets share one point
    STACK = "stack"  # far more incidents at one point than at nearly any other


def marked_places(study: Study, rows: Ints, place: Ints, counts: Ints) -> dict[int, Mark]:
    """The places where a third or more of the incidents bear one mark, given each row's place."""
    codes, marks = _row_marks(study).take(rows), dict[int, Mark]()
    is_marked = (codes >= 0) & (place >= 0)
    pairs, held = np.unique(place[is_marked] * len(Mark) + codes[is_marked], return_counts=True)
    marked, code = np.divmod(pairs, len(Mark))
    is_enough = held >= np.maximum(counts[marked] / 3, _FEWEST)
    for number, kind in zip(marked[is_enough].tolist(), code[is_enough].tolist(), strict=True):
        marks.setdefault(number, list(Mark)[kind])
    return marks


@shared_cache(4)
def _row_marks(study: Study) -> Ints:
    """For each row, placed or not, its mark's place in `Mark`, or -1."""
    assert study.incidents
    rows = study.incidents.all_rows
    signs = [
        _named(rows, _POLICE),
        _named(rows, _HOSPITAL),
        _beside(study, rows, _POLICE),
        _beside(study, rows, _HOSPITAL),
        _on_many_streets(rows),
        stacks(rows, rows.has_coordinates),
    ]
    return frozen(np.select(signs, range(len(signs)), -1).astype(np.int8))


def _named(rows: Incidents, kind: re.Pattern[str]) -> Bools:
    found = np.zeros(len(rows), dtype=bool)
    premises = [values for title, values in rows.kept.items() if _PREMISES.search(title)]
    for labels in (rows.address, *premises):
        if labels is not None:
            is_kind = [bool(kind.search(str(label))) for label in labels.categories.tolist()]
            found |= np.array(is_kind, dtype=bool)[labels.codes]
    return found


def _beside(study: Study, rows: Incidents, kind: re.Pattern[str]) -> Bools:
    """Of a layer of features that is named for the kind, or of a landmark that is."""
    layers = [shapes for name, shapes in study.features.items() if kind.search(name)]
    if study.landmarks:
        is_kind = [bool(kind.search(name)) for name in study.landmarks.names.tolist()]
        layers.append(study.landmarks.shapes[np.array(is_kind, dtype=bool)])
    if not sum(map(len, layers)) or rows.by_area:
        return np.zeros(len(rows), dtype=bool)
    grounds = shapely.union_all(shapely.buffer(np.concatenate(layers), _BESIDE))
    return np.asarray(shapely.contains_xy(grounds, rows.x, rows.y))


def _on_many_streets(rows: Incidents) -> Bools:
    """A geocoder puts the addresses that it cannot find at one point, such as a town's middle."""
    if rows.address is None or rows.by_area:
        return np.zeros(len(rows), dtype=bool)
    spot = pd.factorize(rows.x + 1j * rows.y)[0]
    pairs = pd.DataFrame({"spot": spot, "address": rows.address.codes})[spot >= 0].drop_duplicates()
    pairs = pairs[pairs.groupby("spot").address.transform("size") >= _MANY_ADDRESSES]
    streets = [street_of(str(text)).casefold() for text in rows.address.categories[pairs.address]]
    counts = pairs.assign(street=streets).groupby("spot").street.nunique()
    # Where points are coarse, many of them serve several streets.
    usual = counts.nlargest(10).min() if len(counts) >= 10 else 0
    return np.isin(spot, counts.index[counts >= max(_MANY_ADDRESSES, 3 * usual)])
