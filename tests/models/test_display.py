import pickle
import tomllib
from dataclasses import FrozenInstanceError, fields
from importlib.metadata import EntryPoint, EntryPoints
from pathlib import Path

import numpy as np
import pytest

from crimescape import models
from crimescape.models import display, fit_hotspots
from crimescape.models.hotspots import TopPlaces
from crimescape.models.profiling import ProfileEvaluation
from crimescape.models.profiling.insight import NextOffence
from support.studies import toy_study

PUBLIC = [getattr(models, name) for name in models.__all__]
RESULTS = [kind for kind in PUBLIC if isinstance(kind, type) and not issubclass(kind, Exception)]


@pytest.fixture
def hotspots():
    return fit_hotspots(toy_study(np.arange(40) * 20.0).select(), "counts")


def install(monkeypatch, *points):
    monkeypatch.setattr(display, "entry_points", EntryPoints(points).select)


@pytest.mark.parametrize("kind", [*RESULTS, TopPlaces, NextOffence, ProfileEvaluation])
def test_every_result_can_show_itself(kind):
    assert issubclass(kind, display.Displayable)


def test_a_result_is_handed_to_the_declared_back_end(hotspots, monkeypatch):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    ((name, target),) = project["project"]["entry-points"]["crimescape.display"].items()
    install(monkeypatch, EntryPoint(name, target, "crimescape.display"))
    monkeypatch.setattr(target.replace(":", "."), lambda *given: given, raising=False)
    assert hotspots._repr_mimebundle_() == (hotspots, None, None)
    assert hotspots._repr_mimebundle_(include=["a"], exclude=["b"]) == (hotspots, ["a"], ["b"])


def test_with_no_back_end_a_notebook_is_left_to_the_repr(hotspots, monkeypatch):
    install(monkeypatch)
    assert hotspots._repr_mimebundle_() is None


def test_a_result_is_still_frozen_and_still_pickles(hotspots):
    with pytest.raises(FrozenInstanceError):
        hotspots.method = "other"
    again = pickle.loads(pickle.dumps(hotspots))
    assert again.key == hotspots.key
    assert all(hasattr(again, field.name) for field in fields(hotspots))
