"""How fast profiles are."""

import numpy as np

from crimescape.models import fit_profile, next_offence
from crimescape.models.cache import clear_memory
from support.offenders import series_at
from support.studies import CRS, X0, Y0, clustered, toy_study

from .measure import seconds, show

rng = np.random.default_rng(0)
study = toy_study(clustered(rng, 5000, 20_000), side=20_000)
crimes = np.column_stack([study.incidents.x, study.incidents.y])
crimes = crimes[np.argsort(np.hypot(*(crimes - [X0 + 6000, Y0 + 6000]).T))[:900]]


def profile(**options):
    """Six crimes at past crime sites, on 400 by 400 cells; never the same six."""
    return fit_profile(series_at(rng.choice(crimes, 6), CRS), study, cell=50, **options)


show("First call in the process", seconds(profile, 1)[0])
for decay in ("normal", "exponential"):
    cold, result = seconds(lambda decay=decay: profile(decay=decay), before=clear_memory)
    assert (result.grid.shape, len(result.travel)) == ((400, 400), 40)
    show(f"400×400 cells, 40 α, {decay} decay: empty cache", cold, under=1)
    show(
        "  after a crime is moved",
        seconds(lambda decay=decay: profile(decay=decay), 9)[0],
        under=0.1,
    )
    show("  next offence", seconds(lambda result=result: next_offence(result), 1)[0])

profile()
empty = result.model.targets.values == 0
blanks = np.column_stack([result.grid.x, result.grid.y])[empty]
moved, _ = seconds(
    lambda: fit_profile(series_at([*crimes[:5], rng.choice(blanks)], CRS), study, cell=50), 9
)
show("Normal decay, after a crime is moved to where G is zero", moved, under=0.1)
