import numpy as np

from crimescape.models import evaluate_profiles
from support.claims import profiles, seeded
from support.offenders import check_ins, creatures_of_habit


def test_the_default_holds_check_ins_homes_where_bayes_does_not(real_data):
    series = [each for own in check_ins(real_data / "series").values() for each in own]
    result = evaluate_profiles(series, None, ["robust", "bayes"], cell=500)
    table = result.table().set_index("method")
    assert table.coverage_80.robust >= 0.7 > 0.5 > table.coverage_80.bayes
    assert table.coverage_80_low.robust < 0.9  # nor is it clearly too wide
    assert table.mean_km2.robust < table.mean_km2.bayes
    assert result.leaders == ("robust",)
    shuffled = [profiles.resampled(result, rng, 30, shuffled=True) for rng in seeded(60)]
    assert np.mean([len(each.leaders) == 1 for each in shuffled]) <= 0.1


def test_the_odds_hold_for_offenders_with_haunts():
    rng = np.random.default_rng(0)
    series = creatures_of_habit(rng, 50)
    found = profiles.trials(series, rng, cell=300)
    assert (found.level >= 0.8).mean() <= 0.3
    assert found.trip_missed.mean() <= 0.2
    assert (found.is_sure & ~found.is_home).mean() <= 0.1
    assert (found.is_sure & found.is_home).mean() >= 0.5
    assert (profiles.next_trials(series, cell=300).level >= 0.8).mean() <= 0.3


def test_recalibration_brings_the_areas_to_their_odds():
    rng = np.random.default_rng(1)
    series = creatures_of_habit(rng, 80)
    result = evaluate_profiles(series, None, ["robust"], cell=300)
    levels = np.array(list(profiles.recalibrated_levels(series, result, rng, cell=300)))
    assert (result.cases.level < 0.5).mean() > 0.7
    assert 0.4 <= (levels < 0.5).mean() <= 0.6
    assert 0.7 <= (levels < 0.8).mean() <= 0.9
