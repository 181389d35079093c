"""Where a page says its warnings, and the remedies that it offers. No browser is needed."""

from queue import SimpleQueue

import numpy as np
import pandas as pd

from crimescape.dashboard.components.downloads import Downloads
from crimescape.dashboard.components.page import Page, View, settings_for
from crimescape.dashboard.components.page_view import PageView
from crimescape.dashboard.components.settings import Settings
from crimescape.dashboard.components.warnings import Warned, remedy_for
from crimescape.dashboard.figures.kinds import Figure
from crimescape.dashboard.pages import PAGES
from crimescape.data import Period, load_study
from crimescape.data.basics.cautions import Topic
from crimescape.models import fit_hotspots
from crimescape.models.cache import clear_memory


def test_no_warning_comes_and_goes_while_the_cards_catch_up(demo):
    """It would move the maps from under the pointer."""

    def view(name, *warnings):
        def build(settings):
            return Figure(title=name, warnings=tuple(w.format(settings.period) for w in warnings))

        return View(name, name, "headline", build)

    views = view("first", "Some of {}."), view("second", "Some of {}.", "Its own, of {}.")
    pages = {"page": Page("page", "", Settings, views, None, "", False, gathers_warnings=True)}
    settings, actions = settings_for(pages, demo), SimpleQueue()
    first, _ = PageView(pages, settings, actions.put, Downloads(settings, None, None), None).cards
    for _ in views:
        actions.get(timeout=30)()
    for year, is_first_last in (("2024", True), ("2025", False)):
        before = first.warned
        settings.change(period=Period.parse(year))
        finishing = [actions.get(timeout=30) for _ in views]
        finishing.sort(key=lambda done: (done.func.__self__ is first.builder) == is_first_last)
        finishing[0]()
        own = Warned(f"Some of {year}.")
        assert first.warned == (before if is_first_last else [own, before[1]])
        finishing[1]()
        assert first.warned == [own, Warned(f"Its own, of {year}.", "second")]


def test_setting_stacks_aside_is_offered_only_for_a_spot_that_it_would_remove(tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.uniform(0, 0.05, (20_000, 2)) + np.array([-122.45, 37.73]))
    table = table.set_axis(["longitude", "latitude"], axis=1).assign(offence="Theft")
    table.loc[:599, ["longitude", "latitude"]] = -122.44, 37.74  # a police station
    table.loc[600:799, "offence"] = "Robbery"
    table.loc[600:659, ["longitude", "latitude"]] = -122.42, 37.76  # too few for the whole study
    table.to_csv(path := tmp_path / "export.csv", index=False)

    def remedy(study, offence):
        clear_memory()
        warnings = fit_hotspots(study.select(offence=offence), "counts").warnings
        (stack,) = (warning for warning in warnings if warning.topic == Topic.STACK)
        return remedy_for(stack, settings_for(PAGES, study))

    assert remedy(load_study(path), "Theft").label == "Set stacks aside on the Data page"
    assert remedy(load_study(path), "Robbery") is None
    without = load_study(path, drop_stacks=True)
    assert remedy(without, "Robbery") is None
    assert fit_hotspots(without.select(offence="Theft"), "counts").incidents == 19_200
