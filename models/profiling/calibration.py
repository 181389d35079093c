"""Search areas resized to a department's own solved series, by split conformal prediction."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.special import betaincinv

from crimescape.data import InputError, MissingInputError, Series
from crimescape.data.basics.arrays import Floats, fingerprint
from crimescape.data.basics.cautions import Caution, Cautions, Caveat, Topic
from crimescape.data.basics.units import count_of

from .result import LEVELS, Profile
from .solved import SAME_HOME, ProfileEvaluation

FEWEST_SOLVED = 30


def others_solved(series: Series, among: Iterable[Series]) -> list[Series]:
    """The solved series that may recalibrate this one: not itself, nor its offender's others."""

    def is_own(other: Series) -> bool:
        if series.anchor and other.anchor:
            return bool((np.abs(np.subtract(series.anchor, other.anchor)) < SAME_HOME).all())
        return other.sites == series.sites

    others = [case for case in among if case.anchor and not is_own(case)]
    _require_enough(len(others))
    return others


def require_recalibrable(profile: Profile) -> None:
    """Scores have no chances, and those of `bayes` round to 1 short of many real anchors."""
    if not profile.mixture:
        raise InputError(f"Only the robust profile can be recalibrated, not {profile.label}.")
    if profile.solved_levels is not None:
        raise InputError("This profile is already recalibrated.")


def recalibrate(profile: Profile, solved: ProfileEvaluation) -> Profile:
    """The same order of search, with areas as large as these solved series needed.

    The 80% area becomes the smallest that would have held 80% of them, counting this series as one
    more.

    Parameters
    ----------
    profile : Profile
        A profile of probabilities, from `fit_profile`.
    solved : ProfileEvaluation
        Of 30 or more series of other offenders, by the profile's method and settings.

    Returns
    -------
    Profile
        With its search areas resized. Each cell's own probability is as it was.

    References
    ----------
    This is conformal calibration. Its use on search areas is Crimescape's own, and follows no
    paper.
    """
    require_recalibrable(profile)
    cases = solved.cases[solved.cases.method == profile.method]
    _require_enough(len(cases))
    # Rounding can put a remote anchor's level at 1, which is to mean outside the region.
    levels = np.sort(np.where(cases.outside, 1, cases.level.clip(upper=1 - 1e-12)))
    resized = replace(
        profile,
        key=fingerprint(profile.key, levels),
        parameters={**profile.parameters, "solved_series": len(levels)},
        notes=(
            *profile.notes,
            Caveat("The areas are recalibrated; each cell's own probability is not."),
        ),
        solved_levels=levels,
    )
    if resized.attainable < min(LEVELS):
        raise InputError(
            "Half or more of the solved anchors lay outside the search region. Search a wider one."
        )
    return replace(resized, warnings=(*_warnings(resized, levels), *profile.warnings))


def _warnings(profile: Profile, levels: Floats) -> Cautions:
    text = f"The search areas are resized to {len(levels):,} solved series."
    if profile.attainable >= 0.8:
        rank = math.ceil(0.8 * (len(levels) + 1))
        low, high = betaincinv(rank, len(levels) + 1 - rank, [0.025, 0.975])
        text += f" For offenders like those, the 80% area holds {low:.0%} to {high:.0%} of anchors."
    warnings = [Caution(Topic.ASSUMPTION, f"{text} Offenders who were never caught may differ.")]
    if profile.attainable < max(LEVELS):
        text = (
            f"{(levels == 1).sum():,} of the solved anchors lay outside the search region, so "
            f"even the whole of it has a chance of only {profile.attainable:.0%}."
        )
        warnings.append(Caution(Topic.SEARCH_REGION, text))
    return tuple(warnings)


def _require_enough(count: int) -> None:
    if count < FEWEST_SOLVED:
        raise MissingInputError(
            f"Recalibrating needs {FEWEST_SOLVED} solved series of other offenders, profiled by "
            f"the same method. There {'is' if count == 1 else 'are'} "
            f"{count_of(count, 'such series', 'such series')}.",
            missing_layer="series",
        )
