import ast
from pathlib import Path

import holoviews as hv
import pytest

from crimescape.dashboard.notebook import plot_curves, plot_hotspots
from crimescape.models import evaluate

ROOT = Path(__file__).parents[1]
DRAWING = (
    "panel",
    "bokeh",
    "holoviews",
    "geoviews",
    "datashader",
    "matplotlib",
    "crimescape.dashboard",
)


@pytest.mark.parametrize(
    ("folder", "barred"), [("data", (*DRAWING, "crimescape.models")), ("models", DRAWING)]
)
def test_imports_run_one_way(folder, barred):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            names = [each.name for each in node.names] if isinstance(node, ast.Import) else []
            names += [node.module] if isinstance(node, ast.ImportFrom) and not node.level else []
            assert not any(name.startswith(barred) for name in names), path


def test_notebook_plots_render(demo):
    result = evaluate(demo.select(offence="Robbery"), cell=300)
    surface = hv.render(plot_hotspots(result.fits["kde"]), backend="bokeh")
    assert len(surface.renderers[0].data_source.data["xs"]) == 6
    assert len(hv.render(plot_curves(result), backend="bokeh").children) == 3
