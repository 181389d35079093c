"""The tables of the 2012 thesis on San Francisco's residential burglary, beside the product's."""

from dataclasses import replace

import esda
import libpysal
import numpy as np
import pandas as pd
import shapely
from scipy.special import ndtri

from crimescape.data import load_study
from crimescape.models import find_clusters, fit_rates, regress
from crimescape.models.areal.glm import deviances, fit_glm, fit_negative_binomial
from crimescape.models.areal.gwpr import LocalModel
from crimescape.models.areal.support import weighted_centres
from support.areas import with_counts

from ._markdown import print_markdown
from .measure import real_data

CELL = 91.44  # the thesis's 300 feet
PARK, CREEK = "06075980300", "06075980900"  # Golden Gate Park, and by Islais Creek
CLASSES = ("HH", "HL", "LH", "LL")
SUMMARY = ("Mean", "Variance", "Least", "Greatest")
TERMS = ("Drug rate", "Income", "Housing density", "No high school", "Home value")
UNITS = np.array([1, 1000, 1, 1, 100_000])  # dollars of income, and of the median home's value

TABLE_4 = {  # percent of the ground
    "raw": (5.98, 3.75, 0, 0),
    "ata": (12.28, 0.47, 0, 0),
    "atp": (11.35, 0, 0, 7.49),
    "centroid": (16.20, 0, 0, 18.53),
}
TRACTS_4 = {"raw": (3, 1, 0, 0), "ata": (12, 1, 0, 0)}
# Each table's model, whether it is kriged, slopes, which have p < 0.05, and its two deviances.
TABLES_5_TO_8 = {
    5: ("poisson", False, (0.0124, 0.0081, -0.0016, -0.0022, -0.0102), "***.*", 1940.8, 1378.0),
    6: ("negbin", False, (0.0125, 0.0007, -0.0008, -0.0051, -0.0127), "*...*", 262.59, 189.20),
    7: ("poisson", True, (0.0027, 0.0016, 0.0001, 0.0068, -0.0144), "*..**", 981.25, 850.37),
    8: ("negbin", True, (0.0047, 0.0017, 0.0004, 0.0005, -0.0209), "*...*", 222.24, 179.13),
}
SQUARES = {5: 34_843, 6: 55_041, 7: 14_978, 8: 19_530}
TABLE_9 = {  # the window, the least and greatest slopes, and the residual sum of squares
    False: (36, (-0.075, -0.01, -0.025, -0.044, -0.054), (0.064, 0.011, 0.019, 0.048, 0.044), 4055),
    True: (98, (-0.002, -0.018, -0.012, -0.034, -0.053), (0.055, 0.013, 0.011, 0.017, 0.003), 7985),
}


def signed(value):
    return f"{value:.4f}".replace("-", "−")


def summary(name, values, thesis):
    ours = (values.mean(), values.var(ddof=1), values.min(), values.max())
    return {"": name} | {
        title: f"{own:.2f} ({theirs:.2f})"
        for title, own, theirs in zip(SUMMARY, ours, thesis, strict=True)
    }


def block_of_cells(selection, points):
    """The support point of the block that holds each of the thesis's cells."""
    study, grid = selection.study, selection.grid(CELL)
    centres = shapely.points(grid.x, grid.y)
    blocks = shapely.STRtree(study.support.shapes).query(centres, "within")[1]
    own = shapely.STRtree(shapely.points(points.x, points.y))
    return own.nearest(shapely.points(study.support.points[blocks]))


def rate_tables(selection, fits):
    raw, ata, atp, centroid = fits.values()
    cells = block_of_cells(selection, atp.points)
    rows = [
        summary("Counts", raw.counts.count, (17.995, 188.088, 0, 99)),
        summary("Raw rates", raw.values, (11.910, 451.262, 0, 206.25)),
        summary("`ata`", ata.values, (10.329, 81.846, 1.674, 66.809)),
        summary("`centroid`, cells", centroid.points.values, (12.294, 84.909, 3.364, 56.058)),
        summary("`atp`, cells", atp.points.values[cells], (12.826, 246.255, 0, 106.278)),
        summary("`atp`, by tract", atp.values, (10.343, 81.316, 2.170, 70.268)),
    ]
    print_markdown("Tables 1 and 3, with the thesis's in brackets", rows)

    ids, lower = list(selection.study.areas.ids), np.argsort(raw.values)[:-2]
    rows = [
        ("Golden Gate Park, `ata`", ata.values[ids.index(PARK)], 15.41),
        ("Islais Creek, `ata`", ata.values[ids.index(CREEK)], 66.81),
        ("R² of `ata` and raw", np.corrcoef(raw.values, ata.values)[0, 1] ** 2, 0.5109),
        (
            "The same, less the two highest",
            np.corrcoef(raw.values[lower], ata.values[lower])[0, 1] ** 2,
            0.9631,
        ),
        ("Variogram, `centroid`", centroid.variogram.areal.shape, "spherical"),
        ("Variogram, `ata`", ata.variogram.areal.shape, "exponential"),
        ("Deconvolved", ata.variogram.point.shape, "exponential"),
        ("Points at zero (%)", 100 * (atp.points.values[cells] == 0).mean(), 2.9),
    ]
    for name, fit in (("ata", ata), ("atp", atp)):
        variances = fit.variances if name == "ata" else atp.points.variances[cells]
        tract = np.arange(len(ids)) if name == "ata" else atp.points.area[cells]
        top = pd.Series(variances).groupby(tract).mean().nlargest(3).index
        rows.append((f"Highest variances, `{name}`", ", ".join(ids[each] for each in top), ""))
    print_markdown("Figures 6 to 14", pd.DataFrame(rows, columns=["", "Ours", "Thesis"]), ".2f")


def by_normal_theory(clusters):
    """Local I against its mean and variance under randomisation, with no permutations."""
    z = clusters.z[clusters.used]
    weights = libpysal.weights.WSP(clusters.weights).to_W(silence_warnings=True)
    local = esda.Moran_Local(z, weights, transformation="o", permutations=0)
    is_found = np.abs(local.Is - local.EI) > ndtri(0.975) * np.sqrt(local.VI)
    return np.where(is_found, np.array(["", "HH", "LH", "LL", "HL"])[local.q], "ns")


def cluster_table(selection, fits):
    tracts = shapely.area(selection.study.areas.shapes)
    cells = block_of_cells(selection, fits["atp"].points)
    ground = {
        "raw": tracts,
        "ata": tracts,
        "atp": np.bincount(cells, minlength=len(fits["atp"].points.x)),
        "centroid": fits["centroid"].points.grid.area,
    }

    def row(method, test, classes):
        sizes = ground.get(method, tracts)
        shares = {name: 100 * sizes[classes == name].sum() / sizes.sum() for name in CLASSES}
        cells = {name: f"{shares[name]:.1f} ({(classes == name).sum():,})" for name in CLASSES}
        return {"Rates": f"`{method}`", "Test": test} | cells

    rows = []
    for method, fit in fits.items():
        theirs = [f"{share:.1f}" for share in TABLE_4[method]]
        for index, count in enumerate(TRACTS_4.get(method, ())):
            theirs[index] += f" ({count})"
        rows.append({"Rates": f"`{method}`", "Test": "The thesis"})
        rows[-1] |= dict(zip(CLASSES, theirs, strict=True))
        clusters = find_clusters(fit, weights="inverse", fdr=False)
        rows.append(row(method, "Normal theory, by esda", by_normal_theory(clusters)))
        rows.append(row(method, "`--weights inverse --no-fdr`", clusters.cluster))
        rows.append(row(method, "Defaults", find_clusters(fit).cluster))
    rows.append(row("standardised", "Defaults", find_clusters(selection).cluster))
    print_markdown("Table 4: percent of the ground in each class (and how many places)", rows)


def fitted(selection, model, is_kriged, **more):
    rates = "ata" if is_kriged else "raw"
    return regress(selection, model, rates=rates, krige_covariates=is_kriged, **more)


def on_rates(design):
    """The thesis takes each rate per 1,000 for a count, so a park weighs as much as any tract."""
    rate = 1000 * design.count / design.exposure
    return replace(design, count=rate, exposure=np.ones(len(rate)))


def regression_table(selection):
    def row(table, name, slopes, marks, explained, squares):
        cells = [signed(slope) + "\\*" * bool(m) for slope, m in zip(slopes, marks, strict=True)]
        fit = {"Deviance explained": f"{explained:.0%}", "RSS": f"{squares:,.0f}"}
        return {"Table": table, "Fit": name} | dict(zip(TERMS, cells, strict=True)) | fit

    rows = []
    for table, (model, is_kriged, slopes, stars, null, deviance) in TABLES_5_TO_8.items():
        title = f"{table}: `{model}`{', kriged' * is_kriged}"
        marks = [star == "*" for star in stars]
        rows.append(row(title, "The thesis", slopes, marks, 1 - deviance / null, SQUARES[table]))

        ours = fitted(selection, model, is_kriged)
        design = on_rates(ours.design)
        rate, change = design.count, design.to_units
        fit = (fit_glm if model == "poisson" else fit_negative_binomial)(
            design.matrix, rate, design.exposure
        )
        slopes = change @ fit.coefficients
        marks = np.abs(slopes) > ndtri(0.975) * np.sqrt(np.diag(change @ fit.covariance @ change.T))
        deviance, null = (deviances(rate, m, fit.theta).sum() for m in (fit.mean, rate.mean()))
        squares = ((rate - fit.mean) ** 2).sum()
        rows.append(row("", "Its way", slopes[1:] * UNITS, marks[1:], 1 - deviance / null, squares))

        squares = ((rate - 1000 * ours.fitted / ours.design.exposure) ** 2).sum()
        slopes, marks = ours.estimates[1:] * UNITS, ours.links.p[1:] < 0.05
        rows.append(row("", "`regress`", slopes, marks, ours.explained, squares))
    print_markdown(
        f"Tables 5 to 8, on {len(rate)} tracts (190 in the thesis). \\* is p < 0.05. Its way is on "
        "rates, with classical errors. Home value is the median in $100,000, and in the thesis the "
        "percent over $500,000.",
        rows,
    )


def local_table(selection):
    def row(kind, name, window, least, greatest, squares):
        spans = [
            f"{a:.3f} to {b:.3f}".replace("-", "−") for a, b in zip(least, greatest, strict=True)
        ]
        own = {"Data": kind, "Fit": name, "Window": window}
        return own | dict(zip(TERMS, spans, strict=True)) | {"RSS": f"{squares:,.0f}"}

    rows, verdicts = [], []
    for is_kriged, theirs in TABLE_9.items():
        rows.append(row("Kriged" if is_kriged else "Raw", "The thesis", *theirs))
        ours = fitted(selection, "gwpr", is_kriged)
        design = on_rates(ours.design)
        overall = fit_glm(design.matrix, design.count, design.exposure)
        model = LocalModel(design, weighted_centres(selection.study, design.used), overall)
        fits = model.fit(theirs[0])
        for name, window, estimates, rate in (
            ("Its way", theirs[0], fits.coefficients @ design.to_units.T, fits.mean),
            (
                "`regress`",
                ours.parameters["neighbours"],
                ours.estimates,
                1000 * ours.fitted / ours.design.exposure,
            ),
        ):
            slopes, squares = estimates[:, 1:] * UNITS, ((design.count - rate) ** 2).sum()
            rows.append(row("", name, window, slopes.min(axis=0), slopes.max(axis=0), squares))
        corner = in_south_east(selection, design)
        verdicts.append(
            {
                "Data": "Kriged" if is_kriged else "Raw",
                "Effects clearly vary": ", ".join(ours.varying) if ours.fits_better else "No",
                "Median local fit": np.median(model.explained(fits)),
                "In the south-east": np.median(model.explained(fits)[corner]),
            }
        )
    print_markdown("Table 9: the range of local slopes", rows)
    print_markdown("Figures 24 and 26: local deviance explained, fitted its way", verdicts, ".2f")


def in_south_east(selection, design):
    east, north = weighted_centres(selection.study, design.used).T
    return (east > np.median(east)) & (north < np.median(north))


def covariate_table(selection):
    """The thesis gives no error term for its covariates, so Poisson kriging's is tried as well."""
    study, design, rows = selection.study, fitted(selection, "poisson", True).design, []
    for title, unit, (name, kriged) in zip(TERMS, UNITS, design.kriged.items(), strict=True):
        recorded = study.areas.covariates[name]
        as_rate = with_counts(study, recorded / unit * study.areas.exposure / 1000)
        others = {"the recorded": recorded, "Poisson kriging": fit_rates(as_rate.select()).values}
        rows.append(
            {
                "Covariate": title,
                "Variogram": kriged.model.shape,
                "Range (km)": kriged.model.range / 1000,
                "Variance kept": f"{kriged.kept:.0%}",
            }
            | {
                f"Correlation with {other}": np.corrcoef(kriged.values, values[design.used])[0, 1]
                for other, values in others.items()
            }
        )
    print_markdown("Figures A-4 to A-18: the kriged covariates", rows, ".2f")


def main():
    study = load_study(real_data("san-francisco"))
    years = {year: len(study.select(offence="BURGLARY", period=year)) for year in range(2007, 2010)}
    print_markdown("Figure 1: all burglaries", [years])
    selection = study.select(offence="Residential burglary", period=2010)
    fits = {method: fit_rates(selection, method) for method in ("raw", "ata", "atp")}
    fits["centroid"] = fit_rates(selection, "centroid", cell=CELL)
    rate_tables(selection, fits)
    cluster_table(selection, fits)
    covariate_table(selection)
    regression_table(selection)
    local_table(selection)


if __name__ == "__main__":
    main()
