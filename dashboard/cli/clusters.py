from collections import Counter
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import click

from crimescape.data import InputError, Selection
from crimescape.models import (
    RATE_METHODS,
    find_clusters,
    find_count_clusters,
    fit_density,
    fit_rates,
)
from crimescape.models.areal.clusters import CLUSTER_PARAMETERS, STANDARDISED
from crimescape.models.areal.density import DENSITY, DENSITY_PARAMETERS, has_exposure
from crimescape.models.parameters import Method

from ..figures.clusters import cluster_map, likeness_sentence
from ..figures.density import cluster_list, count_cluster_map
from ..figures.kinds import Figure
from . import options as shared
from .output import finish, progress_bar, write

_BY_DENSITY = Method(DENSITY, "Density", "", fit_density, DENSITY_PARAMETERS)


@click.command("clusters")
@shared.study_argument
@click.option(
    "--rates",
    "method",
    type=click.Choice([STANDARDISED, *RATE_METHODS, DENSITY]),
    help="Which rates are tested. Standardised ones are fair to areas of every size. "
    f"[default: {STANDARDISED}, or {DENSITY} with no exposure]",
)
@shared.analysing(
    {**RATE_METHODS, DENSITY: _BY_DENSITY}, shared.parameter_flags(*CLUSTER_PARAMETERS)
)
def command(
    study: Path, method: str | None, as_json: bool, out: Path | None, **options: Any
) -> None:
    """Find clusters and outliers of rates, or with no exposure, of incidents per km².

    A cluster is HH, LL, HL, LH, ns (not significant) or missing (no rate, or no neighbour). p is
    two-sided and uncorrected; the clusters allow for false discoveries unless told not to.
    """
    settings = shared.take(options, *CLUSTER_PARAMETERS)
    selection = shared.read_selection(study, options)
    method = method or (STANDARDISED if has_exposure(selection.study) else DENSITY)
    if method == DENSITY:
        _of_counts(selection, settings, options, as_json, out)
        return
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


def _of_counts(
    selection: Selection,
    settings: shared.Options,
    options: shared.Options,
    as_json: bool,
    out: Path | None,
) -> None:
    for name in ("weights", "nearest"):
        if settings.pop(name):
            raise InputError(f"--{name} does not apply to {DENSITY}, whose neighbours touch.")
    parameters = shared.share_out(options, [_BY_DENSITY])[DENSITY]
    with progress_bar():
        clusters = find_count_clusters(fit_density(selection, **parameters), **settings)
    figure, listed = count_cluster_map(clusters), cluster_list(clusters)
    write(out, figure)
    summary = {
        "rates": DENSITY,
        "selection": selection.label,
        "parameters": {**clusters.density.parameters, **clusters.parameters},
        "clusters": Counter(clusters.cluster.tolist()),
        "high_clusters": listed.data() if listed and listed.data else [],
    }
    finish(selection.study, as_json, summary, figure, *([listed.head(10)] if listed else []))
