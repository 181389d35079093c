import numpy as np
import pytest

from crimescape.models import find_clusters, fit_rates
from crimescape.models.areal.evidence import Likeness
from support.claims.areas import RUNS, equal, finds, holed, misses, patched, smooth, spiked, width


def test_equal_risk_shows_no_cluster_and_no_highest_area(san_francisco):
    runs = equal(san_francisco, 3500, 30, **RUNS)
    assert np.mean([find_clusters(year).has_findings for year in runs]) <= 0.1
    assert np.mean([fit_rates(year, "eb").highest is not None for year in runs]) <= 0.1
    assert np.mean([find_clusters(fit_rates(year)).has_findings for year in runs[:10]]) <= 0.1


def test_what_is_there_is_found(san_francisco):
    assert np.mean(list(finds(patched(san_francisco, 3500, 10, 12, 2), "HH"))) >= 0.8
    assert np.mean(list(finds(holed(san_francisco, 10), "LH"))) >= 0.8
    tripled = spiked(san_francisco, 3500, 20, 3)
    assert np.mean([fit_rates(year, "eb").highest == area for area, year in tripled]) >= 0.8


def test_near_repeats_and_empty_areas_are_no_pattern(london):
    found = [find_clusters(year, permutations=199) for year in equal(london, 30_000, 6, **RUNS)]
    assert all(each.moran.p < 0.05 for each in found)
    assert sum(each.likeness is Likeness.PASSING for each in found) >= 5
    assert not any(find_clusters(year).has_findings for year in equal(london, 300, 3))


@pytest.mark.parametrize("method", ["eb", "centroid", "ata"])
@pytest.mark.parametrize("habits", [{}, RUNS])
def test_intervals_hold_in_the_riskiest_tenth(san_francisco, method, habits):
    pairs = smooth(san_francisco, 15, **habits)
    assert np.mean(list(misses(pairs, method))) <= 0.1
    assert width(pairs, method) < 1
