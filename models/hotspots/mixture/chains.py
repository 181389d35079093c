"""Starting, tuning and running the chains."""

from dataclasses import dataclass

import numpy as np

from crimescape.data.basics.arrays import Floats, Ints

from ...compiled import on_threads
from ...progress import check_cancelled, report
from .blocks import Processes
from .sampler import INTERCEPT_SD, Chain, Data, derivatives, sweep

DRAWS = 400  # kept from each chain, at most
_TUNE_EVERY = 25
PROCESS_EVERY = 5
_START_ROUNDS = 25
_WORK_AT_ONCE = 100_000_000  # terms by cells by components, between checks for Cancel


@dataclass(frozen=True, eq=False)
class Draws:
    """Chains by draws by the rest."""

    beta: Floats
    z: Ints
    acceptance: float


class Runner:
    """One chain, with its random numbers."""

    def __init__(
        self, data: Data, components: int, basis: Floats | None, rng: np.random.Generator
    ) -> None:
        # Single precision halves the memory that a sweep reads, and moves no value by a millionth.
        self.data = data._replace(columns=data.columns.astype(np.float32, copy=False))
        self.rng, self.components = rng, components
        terms, sizes = len(data.columns), np.bincount(data.block)
        self.processes = None if basis is None else Processes.start(basis, sizes, components)
        self.chain = Chain(
            beta=np.zeros((components, terms)),
            z=np.zeros(len(data.counts), dtype=np.int8),
            weights=np.ones((components, len(sizes))),
            curvature=np.zeros((components, terms, terms)),
            reach=np.ones(components),
            accepted=np.zeros(components),
        )
        self.reweigh()

    def members(self) -> Floats:
        """Blocks by components: how many cells."""
        shape = self.chain.weights.shape[::-1]
        counts = np.bincount(
            self.data.block * shape[1] + self.chain.z, minlength=shape[0] * shape[1]
        )
        return counts.reshape(shape).astype(float)

    def reweigh(self) -> None:
        self.chain.weights.T[:] = (
            self.processes.weights() if self.processes else self.members() + 1 / self.components
        )

    def advance(self, sweeps: int, *, tune: bool = False) -> None:
        if not self.processes:
            self._sweep(sweeps, is_collapsed=True)
            return
        for done in range(0, sweeps, PROCESS_EVERY):
            self.processes.move(self.members(), self.rng, tune=tune)
            self.reweigh()
            self._sweep(min(PROCESS_EVERY, sweeps - done), is_collapsed=False)

    def _sweep(self, sweeps: int, *, is_collapsed: bool) -> None:
        """The chain is the same however its sweeps are divided among calls."""
        at_once = max(1, _WORK_AT_ONCE // (self.data.columns.size * self.components))
        for done in range(0, sweeps, at_once):
            check_cancelled()
            sweep(self.data, self.chain, is_collapsed, min(at_once, sweeps - done), self.rng)

    def start(self) -> None:
        """Split the cells by their residuals under one regression, at random cuts, and settle."""
        data, chain = self.data, self.chain
        chain.beta[:, 0] = np.log(data.counts.sum() / np.exp(data.offset).sum())
        for _ in range(_START_ROUNDS):
            self._newton(0)
        chain.beta[1:] = chain.beta[0]
        if self.components == 1:
            return
        mean = self._derivatives(0)[0]
        residual = (data.counts - mean) / np.sqrt(mean + 1) + self.rng.normal(0, 0.5, len(mean))
        cuts = np.cumsum(self.rng.dirichlet(np.full(self.components, 8.0)))[:-1]
        chain.z[:] = np.searchsorted(np.quantile(residual, cuts), residual)
        self.reweigh()
        for _ in range(_START_ROUNDS):
            for component in list(range(self.components)) * 2:
                self._newton(component)
            self.advance(1, tune=True)

    def tune(self, memory: float) -> None:
        """Run a little, then follow the curvature and aim for 60% of proposals accepted."""
        chain = self.chain
        chain.accepted[:] = 0
        self.advance(_TUNE_EVERY, tune=True)
        for component in range(self.components):
            chain.curvature[component] *= memory
            chain.curvature[component] += (1 - memory) * self._derivatives(component)[2]
        odds = (
            chain.reach
            / (2 - chain.reach)
            * np.exp((1 - memory) * 4 * (chain.accepted / _TUNE_EVERY - 0.6))
        )
        chain.reach[:] = np.clip(2 * odds / (1 + odds), 1e-4, 1.7)
        chain.accepted[:] = 0

    def _derivatives(self, component: int) -> tuple[Floats, Floats, Floats]:
        check_cancelled()
        return derivatives(self.data, self.chain.beta[component], self.chain.z == component)

    def _newton(self, component: int) -> None:
        beta = self.chain.beta[component]
        precision = np.append(INTERCEPT_SD**-2, 3 / (0.02 + beta[1:] ** 2))
        _, slope, self.chain.curvature[component] = self._derivatives(component)
        step = np.linalg.solve(
            self.chain.curvature[component] + np.diag(precision), slope - precision * beta
        )
        beta += step / max(
            1, (step @ self.data.columns)[self.chain.z == component].max(initial=0) / 2, -step[0]
        )


def dealt(data: Data) -> tuple[Data, Ints, Ints]:
    """The data in the order that sweeps fastest: a cell of every block, largest first, and again.

    Also gives where each cell has gone, and which block each new number stands for.
    """
    by_size = np.argsort(-np.bincount(data.block), kind="stable")
    block = np.argsort(by_size)[data.block]
    by_block = np.argsort(block, kind="stable")
    turns = np.arange(len(block)) - np.searchsorted(block[by_block], block[by_block])
    order = by_block[np.argsort(turns, kind="stable")]
    columns = data.columns.astype(np.float32).take(order, axis=1)
    sweepable = Data(columns, data.offset[order], data.counts[order], block[order])
    return sweepable, np.argsort(order), by_size


def run_chains(
    data: Data, components: int, basis: Floats | None, chains: int, sweeps: int, seed: int
) -> Draws:
    """Run the chains on threads. The first third of the sweeps is warm-up."""
    rounds = max(4, sweeps // 3 // _TUNE_EVERY)
    thinning = max(1, (sweeps - sweeps // 3) // DRAWS)
    draws = min(DRAWS, sweeps - sweeps // 3)
    beta = np.empty((chains, draws, components, len(data.columns)))
    z = np.empty((chains, draws, len(data.counts)), dtype=np.int8)
    done, streams = np.zeros(chains), np.random.default_rng(seed).spawn(chains)
    data, places, blocks = dealt(data)
    basis = None if basis is None else basis[blocks]

    def run(number: int) -> float:
        runner = Runner(data, components, basis, streams[number])
        runner.start()
        for round_number in range(rounds):
            runner.tune(memory=0.5 if round_number < rounds / 2 else 0.9)
            done[number] = (round_number + 1) / rounds / 3
            report(done.mean(), "Warming up the chains")
        for draw in range(draws):
            runner.advance(thinning)
            beta[number, draw], z[number, draw] = runner.chain.beta, runner.chain.z[places]
            done[number] = (1 + 2 * (draw + 1) / draws) / 3
            report(done.mean(), "Sampling")
        return float(runner.chain.accepted.mean() / (draws * thinning))

    acceptance = on_threads(run, range(chains))
    return Draws(beta, z, float(np.mean(acceptance)))
