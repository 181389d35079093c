"""What is said of a lead in mean percentile."""

from dataclasses import replace

import numpy as np

from crimescape.dashboard.figures.evaluation import percentile_pairs
from crimescape.models import evaluate
from support.claims import comparisons
from support.studies import clustered, toy_study, two_years


def test_runs_of_repeats_fool_the_paired_t_but_not_the_interval():
    said = comparisons.trials(replace(comparisons.EVEN, breeding=0.5, repeated=1), 30).mean()
    assert said["paired t"] >= 0.2
    assert said["clear"] == said["interval"] <= 0.1


def test_the_table_names_the_higher_map_first_and_needs_a_pair():
    rng = np.random.default_rng(6)
    chosen = toy_study(clustered(rng, 1000), two_years(rng, 1000)).select()
    (row,) = percentile_pairs(evaluate(chosen, cell=20), chosen).shown.to_dict("records")
    assert (row["Method"], row["Against"], row["Clear"]) == ("Kernel density", "Past counts", "Yes")
    assert percentile_pairs(evaluate(chosen, "counts", cell=20), chosen) is None
