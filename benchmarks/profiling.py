"""How fast profiles are."""

from functools import partial
from itertools import product

import numpy as np

from crimescape.models import fit_profile, next_offence
from crimescape.models.cache import clear_memory
from support.offenders import series_at
from support.studies import CRS, X0, Y0, clustered, toy_study

from .measure import seconds, show

DRAGS, TARGET = 25, 0.03

rng = np.random.default_rng(0)
study = toy_study(clustered(rng, 5000, 20_000), side=20_000)
crimes = np.column_stack([study.incidents.x, study.incidents.y])
near = crimes[np.argsort(np.hypot(*(crimes - [X0 + 6000, Y0 + 6000]).T))[:900]]


def profile(points, method="robust", decay="normal"):
    """On 400 by 400 cells."""
    return fit_profile(series_at(points, CRS), study, method, cell=50, decay=decay)


def drag(label, fit, others, places):
    times = [seconds(partial(fit, [*others, place]), 1)[0] for place in rng.choice(places, DRAGS)]
    show(f"  {label}: median of {DRAGS} places", np.median(times), under=TARGET)
    show("    the worst", max(times), under=TARGET)


show("First call in the process", seconds(lambda: profile(near[:6]), 1)[0])
targets = profile(near[:6]).model.targets
blanks = np.column_stack([targets.grid.x, targets.grid.y])[targets.values == 0]
for method, decay in product(("robust", "bayes"), ("normal", "exponential")):
    fit, six = partial(profile, method=method, decay=decay), rng.choice(near, 6)
    cold, result = seconds(partial(fit, six), before=clear_memory)
    assert (result.grid.shape, len(result.travel)) == ((400, 400), 40)
    show(f"400×400 cells, 40 α, {method}, {decay} decay: empty cache", cold, under=1)
    drag("one of six crimes dragged to a past crime's site", fit, six[:5], crimes)
    drag("to where no past crime was", fit, six[:5], blanks)
    drag("with all six where none was", fit, rng.choice(blanks, 5), blanks)
    show("  next offence", seconds(partial(next_offence, result), 1)[0])
