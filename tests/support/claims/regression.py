"""What a regression on areas says: clear links, effects that vary, and patterns left over."""

from dataclasses import dataclass, replace

import numpy as np
import shapely

from crimescape.data import Study, load_study
from crimescape.models import fit_rates, regress
from support.claims import Rate, Row, seeded

SMOOTHNESS = (300, 1000, 3000, 8000)  # metres; San Francisco is 11 km across
KRIGED = {"rates": "ata", "krige_covariates": True}


def smooth(rng, points, length, *, rough=False):
    """Standard scores of a field: Gaussian covariance, or exponential if `rough`. White at 0."""
    field = rng.normal(size=len(points))
    if length:
        waves = rng.normal(size=(2, 150)) / length / (np.abs(rng.normal(size=150)) if rough else 1)
        phases = (points - points.mean(axis=0)) @ waves + rng.uniform(0, 2 * np.pi, 150)
        field = np.cos(phases.astype(np.float32)).sum(axis=1, dtype=float)
    return (field - field.mean()) / field.std()


@dataclass(frozen=True)
class City:
    """Areas with their exposure and recorded counts, on which worlds are made."""

    study: Study
    points: np.ndarray
    recorded: np.ndarray

    @classmethod
    def of(cls, selection):
        study = selection.study
        bare = replace(study, incidents=None, support=None, features={})
        points = shapely.get_coordinates(shapely.centroid(study.areas.shapes))
        return cls(bare, points, fit_rates(selection, "raw").counts.count)

    def world(self, count, covariates):
        areas = replace(self.study.areas, count=count.astype(float), covariates=covariates)
        return replace(self.study, areas=areas).select()

    def covariates(self, rng, number, length, **kind):
        return {f"x{n}": smooth(rng, self.points, length, **kind) for n in range(number)}

    def drawn(self, rng, log_risk, share=1.0):
        """Synthetic counts, about `share` of the recorded total."""
        risk = self.study.areas.exposure * np.exp(log_risk)
        return rng.poisson(share * self.recorded.sum() * risk / risk.sum())

    def slopes(self, constant, varying):
        """An effect that changes from west to east, with `varying` as its standard deviation."""
        east = self.points[:, 0]
        return constant + varying * (east - east.mean()) / east.std()

    def synthetic(self, rng, number, length, noise, *, effect=0.0, varying=0.0, rough=False):
        """Smooth covariates, and noise of standard deviation 0.5 and length `noise`."""
        covariates = self.covariates(rng, number, length, rough=rough)
        log_risk = 0.5 * smooth(rng, self.points, noise, rough=rough)
        log_risk += self.slopes(effect, varying) * covariates["x0"]
        return self.world(self.drawn(rng, log_risk), covariates)

    def real(self, rng, number, length, *, effect=0.0, varying=0.0, share=1.0):
        """The recorded counts, thinned to `share` and by any effect of the first covariate."""
        covariates = self.covariates(rng, number, length)
        scaled = self.recorded * share * np.exp(self.slopes(effect, varying) * covariates["x0"])
        factor = scaled / np.maximum(self.recorded, 1)
        whole = np.floor(factor)
        count = self.recorded * whole + rng.binomial(self.recorded.astype(int), factor - whole)
        return self.world(count, covariates)

    def own_covariates(self, rng, noise):
        """The study's real covariates, against synthetic noise that ignores them."""
        log_risk = 0.5 * smooth(rng, self.points, noise)
        return self.world(self.drawn(rng, log_risk), self.study.areas.covariates)

    def chance(self, rng, share=1.0):
        """Poisson counts with a constant effect, and nothing else."""
        covariates = self.covariates(rng, 2, 1000)
        return self.world(self.drawn(rng, 0.3 * covariates["x0"], share), covariates)


def any_length(rng):
    return rng.choice(SMOOTHNESS[:3])


def fits(world, runs, model=None, **settings):
    """Without a model, the negative binomial and the Poisson take turns."""
    return [
        regress(world(rng), model or ("negbin", "poisson")[run % 2], **settings)
        for run, rng in enumerate(seeded(runs))
    ]


def rates(worlds, said):
    return tuple(Rate.of(name, map(said, fitted)) for name, fitted in worlds.items())


def has_link(fit):
    return fit.links.strongest() is not None


def _global_rows(sf, london):
    empty = {
        f"synthetic, 1 to 5 covariates and noise smooth over {length:,} m": fits(
            lambda rng, length=length: sf.synthetic(rng, rng.integers(1, 6), length, length), 100
        )
        for length in SMOOTHNESS
    } | {
        "San Francisco's covariates, synthetic smooth noise": fits(
            lambda rng: sf.own_covariates(rng, any_length(rng)), 100
        ),
        "San Francisco's burglaries, 3 unrelated smooth covariates": fits(
            lambda rng: sf.real(rng, 3, any_length(rng)), 100
        ),
        "London's burglaries, the same": fits(
            lambda rng: london.real(rng, 3, any_length(rng)), 40, "poisson"
        ),
        "San Francisco's burglaries, the same, with rates and covariates kriged": fits(
            lambda rng: sf.real(rng, 3, any_length(rng)), 100, **KRIGED
        ),
        "San Francisco's covariates, synthetic smooth noise, both kriged": fits(
            lambda rng: sf.own_covariates(rng, any_length(rng)), 100, **KRIGED
        ),
    }
    linked = {
        "synthetic, +35% a standard deviation, smooth over 500 m, in noise over 1,000 m": fits(
            lambda rng: sf.synthetic(rng, 3, 500, 1000, effect=0.3), 50
        ),
        "San Francisco's burglaries, +65%, 500 m": fits(
            lambda rng: sf.real(rng, 3, 500, effect=0.5), 50, "negbin"
        ),
        "the same, both kriged": fits(
            lambda rng: sf.real(rng, 3, 500, effect=0.5), 50, "negbin", **KRIGED
        ),
        "London's burglaries, +16%, 1,000 m": fits(
            lambda rng: london.real(rng, 3, 1000, effect=0.15), 10, "poisson"
        ),
    }
    yield Row(
        "A regression's clear link",
        rates(empty, has_link),
        rates(linked, lambda fit: fit.links.clear[1]),
    )
    yield Row(
        "Its 95% interval for one covariate leaves out “no link”",
        rates(empty, lambda fit: (fit.links.p[1:] < 0.05).mean()),
        rates(linked, lambda fit: fit.links.p[1] < 0.05),
    )

    chance = {
        "synthetic Poisson counts": fits(sf.chance, 100),
        "a twentieth as many": fits(lambda rng: sf.chance(rng, 0.05), 100),
    }
    uneven = {"synthetic, overdispersed": fits(lambda rng: sf.synthetic(rng, 2, 1000, 0), 100)}
    patterned = {"synthetic smooth noise": list(empty.values())[1]}
    yield Row(
        "Counts vary beyond chance",
        rates(chance, lambda fit: fit.is_overdispersed),
        rates(uneven, lambda fit: fit.is_overdispersed),
    )
    yield Row(
        "A pattern is left in the residuals",
        rates(chance | uneven, lambda fit: fit.has_pattern_left),
        rates(patterned, lambda fit: fit.has_pattern_left),
    )


def _local_rows(sf):
    def local(world, runs=50):
        return fits(world, runs, "gwpr")

    empty = {
        "synthetic, overdispersed, no effect": local(
            lambda rng: sf.synthetic(rng, 2, any_length(rng), 0)
        ),
        "synthetic smooth noise, no effect": local(
            lambda rng: sf.synthetic(rng, 2, any_length(rng), any_length(rng))
        ),
        "synthetic, 5 covariates and noise all smooth over 1,000 m": local(
            lambda rng: sf.synthetic(rng, 5, 1000, 1000), 150
        ),
        "San Francisco's burglaries, unrelated covariates": local(
            lambda rng: sf.real(rng, 2, any_length(rng))
        ),
    }
    constant = {
        "synthetic smooth noise, +50% everywhere": local(
            lambda rng: sf.synthetic(rng, 2, 300, 1000, effect=0.4)
        )
    }
    varying = {
        "synthetic smooth noise, a slope of 0 ± 0.3 from west to east": local(
            lambda rng: sf.synthetic(rng, 2, 300, 1000, varying=0.3), 30
        ),
        "San Francisco's burglaries, 0 ± 0.5": local(
            lambda rng: sf.real(rng, 2, 300, varying=0.5), 30
        ),
    }
    yield Row(
        "Effects that vary by place fit better",
        rates(empty | constant, lambda fit: fit.fits_better),
        rates(varying, lambda fit: fit.fits_better),
    )
    yield Row(
        "A local link is clear in some area",
        rates(empty, lambda fit: fit.significant[:, 1:].any()),
        rates(constant | varying, lambda fit: fit.significant[:, 1].any()),
    )


def rows(data):
    burglary = {"offence": "Residential burglary", "period": 2010}
    sf = City.of(load_study(data / "san-francisco").select(**burglary))
    yield from _global_rows(sf, City.of(load_study(data / "london").select(period=2015)))
    yield from _local_rows(sf)
