import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.stats.outliers_influence import variance_inflation_factor

from crimescape.data import InputError, MissingInputError
from crimescape.data.demo.crime import BURGLARY_EFFECTS
from crimescape.models import REGRESSION_MODELS, fit_rates, regress
from support.areas import area_study, chessboard, tokyo, with_counts

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels")


@pytest.fixture(scope="module")
def burglary(san_francisco):
    return san_francisco.select(offence="Residential burglary", period=2010)


def inputs(selection, rates="raw"):
    """Counts, design and exposure for statsmodels, with covariates in thousands where large."""
    areas = selection.study.areas
    matrix = sm.add_constant(np.column_stack(list(areas.covariates.values())))
    whole = np.isfinite(matrix).all(axis=1)
    scale = np.abs(matrix[whole]).mean(axis=0)
    count = fit_rates(selection, rates).values * areas.exposure / 1000
    return (
        (count.round() if rates == "raw" else count)[whole],
        matrix[whole] / scale,
        areas.exposure[whole],
        scale,
    )


def test_poisson_agrees_with_statsmodels(burglary):
    count, matrix, exposure, scale = inputs(burglary)
    theirs, ours = (
        sm.GLM(count, matrix, sm.families.Poisson(), exposure=exposure).fit(),
        regress(burglary, "poisson"),
    )
    assert ours.estimates == pytest.approx(theirs.params / scale)
    assert ours.classical_errors == pytest.approx(theirs.bse / scale, rel=1e-4)
    table = ours.table()
    assert table.classical_se.to_numpy() == pytest.approx(ours.classical_errors)
    assert (table.se > 2 * table.classical_se).all()
    spread = stats.t(table.df, table.estimate, table.se)
    assert pytest.approx(np.array(spread.interval(0.95))) == table[["low", "high"]].to_numpy().T
    assert table.p.to_numpy() == pytest.approx(2 * np.minimum(spread.cdf(0), spread.sf(0)))
    assert (ours.deviance, ours.null_deviance, ours.aic) == pytest.approx(
        (theirs.deviance, theirs.null_deviance, theirs.aic)
    )
    assert ours.residuals == pytest.approx(theirs.resid_deviance, abs=1e-5)
    assert ours.design.vif == pytest.approx(
        [variance_inflation_factor(matrix, i) for i in range(1, 6)]
    )
    dispersion = (
        sm.Poisson(count, matrix, exposure=exposure)
        .fit(theirs.params, disp=0)
        .get_diagnostic()
        .test_dispersion()
    )
    assert ours.dean == pytest.approx(dispersion.statistic[1], rel=1e-4)
    assert "Left out 11 areas with no 'med housing value'." in ours.notes
    assert "Use the negative binomial" in ours.warnings[-1]


def test_the_negative_binomial_agrees_with_statsmodels(burglary):
    count, matrix, exposure, scale = inputs(burglary)

    def fit(columns):
        rough = sm.NegativeBinomial(count, columns, exposure=exposure).fit(disp=0, maxiter=500)
        return rough.model.fit(rough.params, method="newton", disp=0)

    theirs, null, ours = fit(matrix), fit(matrix[:, :1]), regress(burglary, "negbin")
    assert ours.estimates == pytest.approx(theirs.params[:-1] / scale, rel=1e-4)
    assert ours.classical_errors == pytest.approx(theirs.bse[:-1] / scale, rel=1e-3)
    assert (1 / ours.theta, ours.aic) == pytest.approx((theirs.params[-1], theirs.aic), rel=1e-4)
    ratio = np.exp(2 * (null.llf - theirs.llf) / len(count))
    assert ours.pseudo_r2 == pytest.approx(
        (1 - ratio) / (1 - np.exp(2 * null.llf / len(count))), rel=1e-4
    )


def test_kriged_rates_use_quasi_likelihood(burglary):
    count, matrix, exposure, scale = inputs(burglary, "ata")
    theirs = sm.GLM(count, matrix, sm.families.Poisson(), exposure=exposure).fit()
    noise = (np.square(inputs(burglary)[0] - theirs.mu) / theirs.mu).sum() / theirs.df_resid
    ours = regress(burglary, "poisson", rates="ata")
    assert ours.estimates == pytest.approx(theirs.params / scale)
    assert ours.classical_errors == pytest.approx(theirs.bse * np.sqrt(noise) / scale, rel=1e-4)
    assert np.isnan(ours.aic)
    assert np.isfinite(regress(burglary, "negbin", rates="ata").errors).all()


def test_kriged_noise_shows_no_links(demo):
    rng, share = np.random.default_rng(0), demo.areas.exposure / demo.areas.exposure.sum()
    studies = [with_counts(demo, rng.poisson(300 * share)) for _ in range(10)]
    p = np.array([regress(each.select(), rates="ata").table().p[1:] for each in studies])
    assert (p < 0.05).mean() < 0.08


def test_the_demo_citys_effects_are_recovered(demo):
    table = regress(demo.select(offence="Burglary")).table().set_index("term")
    for term, truth in BURGLARY_EFFECTS.items():
        assert abs(table.estimate[term] - truth) < 3 * table.classical_se[term]
        assert table.clear[term] == (truth != 0)


def test_local_regression_agrees_with_gwr4():
    study, theirs = tokyo()
    ours = regress(study.select(), "gwpr", neighbours=100)
    terms = ["Intercept", *ours.terms[1:]]
    assert ours.estimates == pytest.approx(
        theirs[[f"est_{term}" for term in terms]].to_numpy(), abs=1e-3
    )
    assert ours.classical_errors == pytest.approx(
        theirs[[f"se_{term}" for term in terms]].to_numpy(), abs=1e-3
    )
    assert ours.fitted == pytest.approx(theirs.yhat.to_numpy(), rel=1e-4)
    assert ours.local_explained == pytest.approx(theirs.localpdev.to_numpy(), abs=1e-3)
    assert (ours.deviance, ours.aicc) == pytest.approx((311.245, 367.110), abs=0.01)


def test_the_search_finds_the_lowest_aicc():
    chosen = tokyo()[0].select()
    every = [regress(chosen, "gwpr", neighbours=size).aicc for size in range(20, 263, 3)]
    found = regress(chosen, "gwpr")
    assert found.aicc <= min(every) + 0.3
    assert found.search[found.parameters["neighbours"]] == pytest.approx(found.aicc, abs=0.1)


def test_local_regression_finds_an_effect_that_changes_sign():
    rng = np.random.default_rng(0)
    x, slope = rng.normal(size=400), np.linspace(-0.6, 0.6, 20)[np.arange(400) % 20]
    fit = regress(
        area_study(
            chessboard(20), rng.poisson(30 * np.exp(slope * x)), np.full(400, 1000), x=x
        ).select(),
        "gwpr",
    )
    assert np.abs(fit.estimates[:, 1] - slope).mean() < 0.06
    assert fit.significant[np.abs(slope) > 0.4, 1].mean() > 0.95
    assert fit.aicc < fit.global_aicc
    assert (fit.fits_better, fit.varying) == (True, ("x",))


def test_singular_windows_are_widened_and_explained():
    rng, column = np.random.default_rng(1), np.arange(144) % 12
    count = np.where(column < 4, 0, rng.poisson(8, 144))
    study = area_study(
        chessboard(12),
        count,
        np.full(144, 100),
        noise=rng.normal(size=144),
        park=np.where(column > 7, 0, rng.random(144)),
    )
    fit = regress(study.select(), "gwpr", neighbours=12)
    assert np.isfinite([fit.estimates, fit.errors]).all()
    assert "every count was zero" in " ".join(fit.notes)
    assert "'park' was constant" in " ".join(fit.notes)
    assert np.isfinite(regress(study.select(), "gwpr").aicc)


@pytest.mark.parametrize("model", REGRESSION_MODELS)
def test_faulty_covariates_are_named(model):
    rng, board = np.random.default_rng(2), chessboard(7)
    count, exposure, x = rng.poisson(9, 49), np.full(49, 100), rng.normal(size=49)

    def fit(count, **covariates):
        return regress(area_study(board, count, exposure, **covariates).select(), model)

    trimmed = fit(count, x=x, same=np.ones(49), twice=2 * x + 1, blank=np.full(49, np.nan))
    assert trimmed.estimates == pytest.approx(fit(count, x=x).estimates)
    for remark in ("'same' is constant", "'twice' is a combination", "'blank' is missing"):
        assert remark in " ".join(trimmed.notes)
    with pytest.raises(InputError, match="Every count is zero"):
        fit(0 * count, x=x)
    with pytest.raises(InputError, match="'gate' separates"):
        fit(count * (x > 0), other=rng.normal(size=49), gate=x > 0)
    with pytest.raises(MissingInputError, match="covariates"):
        fit(count)


def test_kriging_does_not_hide_overdispersion(burglary):
    raw, kriged = (regress(burglary, "poisson", rates=each) for each in ("raw", "ata"))
    assert kriged.dean == pytest.approx(raw.dean)
