"""The table that a regression is fitted to."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from crimescape.data import InputError, MissingInputError
from crimescape.data.basics.arrays import Floats, Ints
from crimescape.data.basics.cautions import Caveat
from crimescape.data.basics.labels import column_in_words
from crimescape.data.basics.units import count_of

from ..progress import report
from .counts import PER, areas_of
from .kriged_covariates import KrigedCovariate, krige_covariate
from .rates_result import Rates

_LEAST_KEPT = 1e-3  # of a covariate's variance


@dataclass(frozen=True, eq=False)
class Design:
    """The areas that have everything. `matrix` has a column of ones, then standard scores."""

    used: Ints
    terms: tuple[str, ...]  # the covariates
    matrix: Floats
    means: Floats
    sds: Floats
    count: Floats  # kriged ones are the kriged rate times the exposure
    exposure: Floats
    notes: tuple[str, ...]
    kriged: Mapping[str, KrigedCovariate]  # empty where the covariates are as recorded

    @property
    def to_units(self) -> Floats:
        """The linear map from coefficients of standard scores to those of the covariates' units."""
        change = np.diag(np.append(1, 1 / self.sds))
        change[0, 1:] = -self.means / self.sds
        return change

    @property
    def vif(self) -> Floats:
        scores = self.matrix[:, 1:]
        return np.diag(np.linalg.inv(scores.T @ scores / (len(scores) - 1))).copy()


def build_design(
    rates: Rates, covariates: tuple[str, ...] | None, *, krige_covariates: bool = False
) -> Design:
    areas, counts = areas_of(rates.selection.study), rates.counts
    names = list(areas.covariates if covariates is None else covariates)
    if not names and areas.covariates:
        raise MissingInputError("Choose at least one covariate.")
    if not names:
        raise MissingInputError(
            "Regression needs covariates of the areas.",
            advice="Name them with `covariates` under [areas].",
            missing_layer="areas",
            field="covariates",
        )
    used, notes = counts.used, list(counts.notes)
    for name in list(names):
        if np.isnan(areas.covariates[name][used]).all():
            names.remove(name)
            notes.append(_left_out(name, "is missing in every area"))
    for name in names:
        if (missing := np.isnan(areas.covariates[name][used])).any():
            lost = count_of(missing.sum(), "area")
            notes.append(Caveat(f"Left out {lost} with no '{column_in_words(name)}'."))
            used = used[~missing]
    if len(used) < len(names) + 5:
        raise InputError(
            " ".join(
                [
                    f"{count_of(len(used), 'area is', 'areas are')} too few for "
                    f"{count_of(len(names), 'covariate')}.",
                    *notes,
                ]
            )
        )
    if not counts.count[used].any():
        raise InputError("Every count is zero, so there is nothing for a regression to explain.")

    matrix, kept = np.ones((len(used), 1)), []
    for name in names:
        values = areas.covariates[name][used]
        if np.ptp(values) <= 1e-12 * np.abs(values).max():
            notes.append(_left_out(name, "is constant"))
            continue
        scores = (values - values.mean()) / values.std(ddof=1)
        if np.std(scores - matrix @ np.linalg.lstsq(matrix, scores)[0]) < 1e-6:
            notes.append(_left_out(name, "is a combination of the covariates before it"))
            continue
        matrix = np.column_stack([matrix, scores])
        kept.append(name)
    if not kept:
        raise InputError(" ".join(["No covariate is left.", *notes]))
    columns = np.array([areas.covariates[name][used] for name in kept])
    kriged = _krige_each(rates, kept, used) if krige_covariates else {}
    if kriged:
        columns = np.array([covariate.values for covariate in kriged.values()])
        centred = columns.T - columns.mean(axis=1)
        matrix[:, 1:] = centred / centred.std(axis=0, ddof=1)
        shares = [f"'{column_in_words(name)}' {each.kept:.0%}" for name, each in kriged.items()]
        notes.append(f"The covariates are kriged. Variance kept: {', '.join(shares)}.")
    exposure = counts.exposure[used]
    count = counts.count[used] if rates.method == "raw" else rates.values[used] * exposure / PER
    return Design(
        used,
        tuple(kept),
        matrix,
        columns.mean(axis=1),
        columns.std(axis=1, ddof=1),
        count,
        exposure,
        tuple(notes),
        kriged,
    )


def _krige_each(rates: Rates, names: list[str], used: Ints) -> dict[str, KrigedCovariate]:
    trusted, kriged = np.flatnonzero(~rates.counts.is_small[used]), {}
    for index, name in enumerate(names):
        report(index / len(names), "Kriging the covariates")
        kriged[name] = krige_covariate(rates.selection.study, name, used, trusted)
        if kriged[name].kept < _LEAST_KEPT:
            raise InputError(
                f"Kriging leaves almost nothing of '{column_in_words(name)}'. Leave it out, "
                "or use the covariates as they were recorded."
            )
    return kriged


def _left_out(covariate: str, why: str) -> Caveat:
    return Caveat(f"'{column_in_words(covariate)}' {why}, so it was left out.")
