from collections import Counter
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import click

from crimescape.models import RATE_METHODS, find_clusters, fit_rates
from crimescape.models.areal.clusters import CLUSTER_PARAMETERS, STANDARDISED

from ..figures.clusters import cluster_map, likeness_sentence
from ..figures.kinds import Figure
from . import options as shared
from .output import finish, progress_bar, write


@click.command("clusters")
@shared.study_argument
@click.option(
    "--rates",
    "method",
    type=click.Choice([STANDARDISED, *RATE_METHODS]),
    default=STANDARDISED,
    show_default=True,
    help="Which rates are tested. Standardised ones are fair to areas of every size.",
)
@shared.analysing(RATE_METHODS, shared.parameter_flags(*CLUSTER_PARAMETERS))
def command(study: Path, method: str, as_json: bool, out: Path | None, **options: Any) -> None:
    """Find clusters and outliers of rates.

    A cluster is HH, LL, HL, LH, ns (not significant) or missing (no rate, or no neighbour). p is
    two-sided and uncorrected; the clusters allow for false discoveries unless told not to.
    """
    settings = shared.take(options, *CLUSTER_PARAMETERS)
    selection = shared.read_selection(study, options)
    chosen = RATE_METHODS.get(method) or replace(RATE_METHODS["raw"], name=method)
    parameters = shared.share_out(options, [chosen])[method]
    with progress_bar():
        tested = selection if method == STANDARDISED else fit_rates(selection, method, **parameters)
        clusters = find_clusters(tested, **settings)
    figure = cluster_map(clusters)
    write(out, figure)
    summary = {
        "rates": method,
        "selection": selection.label,
        "parameters": clusters.parameters,
        "mean_neighbours": clusters.weights.nnz / len(clusters.used),
        "islands": clusters.islands,
        "global_moran": asdict(clusters.moran),
        "likeness": clusters.likeness,
        "clusters": Counter(clusters.table().cluster),
    }
    overall = Figure(title=likeness_sentence(clusters))
    finish(selection.study, as_json, summary, figure, overall)
