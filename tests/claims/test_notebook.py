"""Every result draws itself, with its own numbers and its cautions."""

import html
import re
import subprocess
import sys
from dataclasses import replace

import geoviews as gv
import holoviews as hv
import numpy as np
import pandas as pd
import pytest
from bokeh.models import HoverTool, Legend, Plot, Title
from cartopy.crs import GOOGLE_MERCATOR

from crimescape import models
from crimescape.dashboard.notebook import display, plot
from crimescape.data import InputError
from crimescape.data.basics.cautions import Caution, Topic
from crimescape.data.mercator import MERCATOR
from crimescape.data.spatial.projection import project

MARKUP = "<img src=x onerror=ran=1></script>{label}"
DOUBT = Caution(Topic.FIT, "A doubt.")


def hotspots(selection):
    return models.fit_hotspots(selection, cell=300)


def profile(selection):
    return models.fit_profile(next(iter(selection.study.series.values())), selection, cell=300)


def solved(selection):
    series = list(selection.study.series.values())[:3]
    return models.evaluate_profiles(series, selection, ["centroid"], cell=400)


# How each result is made, and numbers of its own that must be among those drawn.
RESULTS = {
    "hotspots": (hotspots, lambda fit: fit.values),
    "top places": (
        lambda s: models.top_places(hotspots(s), s),
        lambda top: top.table.expected[:10],
    ),
    "profile": (profile, lambda fit: fit.values),
    "next offence": (lambda s: models.next_offence(profile(s)), lambda fit: fit.values),
    "solved series": (solved, lambda test: test.cases.searched_km2),
    "rates": (lambda s: models.fit_rates(s, "eb"), lambda rates: rates.values),
    "rates at points": (
        lambda s: models.fit_rates(s, "centroid", cell=400),
        lambda rates: rates.points.values,
    ),
    "clusters": (
        lambda s: models.find_clusters(s, permutations=999),
        lambda found: found.statistic,
    ),
    "regression": (models.regress, lambda fit: fit.estimates[1:] * fit.design.sds / np.log(10)),
    "local regression": (
        lambda s: models.regress(s, "gwpr", neighbours=80),
        lambda fit: np.median(fit.estimates[:, 1:], axis=0) * fit.design.sds / np.log(10),
    ),
    "evaluation": (
        lambda s: models.evaluate(s, cell=300),
        lambda test: 100 * test.curves["kde"].hit_rate,
    ),
    "back-test": (
        lambda s: models.backtest(s, cell=400, rounds=2),
        lambda test: 100 * test.scores.hit_rate,
    ),
    "changes": (models.find_changes, lambda changes: changes.now),
    "comparisons": (models.compare_periods, lambda found: found.rows["count"][1:2]),
    "trend": (models.fit_trend, lambda trend: trend.counts),
}


@pytest.fixture(scope="module")
def burglary(demo):
    return demo.select(offence="Burglary")


def rendered(drawn):
    return list(hv.render(drawn, backend="bokeh").select({"type": Plot}))


def holds(figures, wanted):
    sources = (renderer.data_source.data for figure in figures for renderer in figure.renderers)
    columns = (np.ravel(v) for data in sources for k, v in data.items() if k not in ("xs", "ys"))
    drawn = np.unique(np.concatenate([each for each in columns if each.dtype.kind in "fi"]))
    return len(wanted) and all(np.isclose(drawn, value, 1e-6, 1e-30).any() for value in wanted)


def small_print(figure):
    return " ".join(line.text for line in figure.below if isinstance(line, Title))


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_is_drawn_with_its_own_numbers_and_cautions(burglary, name):
    make, numbers = RESULTS[name]
    result = make(burglary)
    if name != "top places":  # its cautions follow from its table
        result = replace(result, warnings=(DOUBT,))
        if isinstance(result, models.Rates):
            result = replace(result, key=f"{result.key} doubted")
    figures = rendered(plot(result))
    assert holds(figures, numbers(result))
    for figure in figures:
        assert figure.title.text
        assert all(warning in small_print(figure) for warning in result.warnings)


def test_a_sweep_is_drawn_and_any_other_table_refused(burglary):
    table = models.sweep(burglary, "kde", "bandwidth", [300, 600], cell=400)
    assert holds(rendered(plot(table)), table.log_likelihood)
    for other in (pd.DataFrame({"a": [1]}), burglary, None):
        with pytest.raises(InputError, match=f"no plot of this {type(other).__name__}"):
            plot(other)


def test_a_map_lies_in_its_place_true_to_scale_and_takes_more_layers(burglary):
    fit = replace(hotspots(burglary), warnings=(DOUBT,))
    drawn, peak = plot(fit), [fit.values.argmax()]
    (x,), (y,) = project(fit.grid.x[peak], fit.grid.y[peak], fit.grid.crs, MERCATOR)
    image = drawn.get(0)
    assert isinstance(image, gv.Image)
    east, north, values = (image.dimension_values(at) for at in (0, 1, "value"))
    assert values[np.hypot(east - x, north - y).argmin()] == pytest.approx(fit.values.max())

    (figure,) = rendered(drawn * gv.Points([(x, y)], crs=GOOGLE_MERCATOR))
    across, up = (axis.end - axis.start for axis in (figure.x_range, figure.y_range))
    assert across / up == pytest.approx(figure.frame_width / figure.frame_height, rel=0.01)
    assert (figure.title.text, small_print(figure)) == (
        "Hotspots: Kernel density",
        "Warning: A doubt.",
    )
    (legend,) = figure.select(Legend)
    assert " ".join(legend.title.split()) == "expected incidents per 300 m cell, 2023 to 2025"
    assert len(legend.items) == 7


def test_markup_in_names_stays_text(demo):
    names = np.full(len(demo.areas), MARKUP)
    study = replace(demo, areas=replace(demo.areas, names=names, exposure_name=MARKUP))
    rates = models.fit_rates(study.select(), "raw")
    (hover,) = rendered(plot(rates))[0].select(HoverTool)
    assert [field for _, field in hover.tooltips] == ["@area", "@value"]  # neither is `{safe}`
    fit = replace(hotspots(demo.select()), label=MARKUP)
    assert rendered(plot(fit))[0].title.text == f"Hotspots: {MARKUP}"
    for result in (rates, fit):
        frame = display(result)["text/html"]
        assert frame.count("<") == 2
        assert "<img src=x" not in html.unescape(frame.partition("srcdoc=")[2])


def test_a_result_shows_itself_offline_without_any_extension(demo_folder):
    script = f"""
from crimescape.dashboard.notebook import display
from crimescape.data import load_study
from crimescape.models import fit_trend
trend = fit_trend(load_study({str(demo_folder)!r}).select())
assert list(display(trend, exclude=["text/html"])) == ["text/plain"]
assert display(trend, include=["image/png"]) == {{}}
print(ascii(display(trend)["text/html"]))
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    page = html.unescape(done.stdout)
    assert "The last week had" in page
    tags = re.sub(r"(?s)(<script[^>]*>).*?</script>", r"\1", page)
    assert not re.search("src=|href=", tags)
    assert not done.stderr
