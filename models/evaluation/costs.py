"""What it costs to fit some methods on one period and score them on another."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..budget import Cost, Setting
from ..hotspots import HOTSPOT_METHODS
from ..hotspots.fitting import fit_cost
from ..parameters import Method, find_method
from ..workload import NANO, Workload, cell_setting, resized
from .resampling import RESAMPLES


@dataclass(frozen=True)
class Trial:
    work: Workload
    tested: int  # incidents
    methods: tuple[tuple[Method, Mapping[str, Any]], ...]  # with their checked settings

    @classmethod
    def of(cls, work: Workload, tested: int, wanted: Mapping[str, Mapping[str, object]]) -> "Trial":
        methods = []
        for name, given in wanted.items():
            method = find_method(HOTSPOT_METHODS, name)
            methods.append((method, method.settings(given, work.study)))
            method.require_inputs(work.study)
        return cls(work, tested, tuple(methods))

    def adjustable(self) -> list[Setting]:
        settings = [cell_setting(self.work.grid)]
        for method, own in self.methods:
            settings += method.adjustable(own, named=True)
        return settings

    def cost(self, changes: Mapping[Setting, float]) -> Cost:
        total = self.scoring_cost(changes)
        fits = [fit_cost(method, self.work, own, changes) for method, own in self.methods]
        # The methods share one grid, and what is worked out on it.
        setup = max(fit.setup_seconds for fit in fits)
        for fit in fits:
            total = total.then(Cost(fit.bytes, fit.seconds - fit.setup_seconds))
        return total + Cost(seconds=setup).as_setup()

    def scoring_cost(self, changes: Mapping[Setting, float] | None = None) -> Cost:
        grid, methods = resized(self.work.grid, changes or {}), len(self.methods)
        occupied = min(grid.cells, self.tested)
        entries = min(self.tested, 10 * occupied)  # of the table of blocks by cells
        ranking = Cost(
            50 * grid.rectangle + 130 * methods * grid.cells,
            0.02 + 350 * NANO * methods * grid.cells,
        )
        resampling = Cost(120 * entries, RESAMPLES * NANO * (40 * occupied + 3 * entries))
        return ranking + resampling
