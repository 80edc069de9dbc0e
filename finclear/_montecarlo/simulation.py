"""The result of a simulation."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from .._base.checks import LARGEST, one_number, one_of, whole
from .._base.errors import InputError
from .._base.types import STATES, Array, FileName, State
from .._model.network_data import NetworkData, with_shares_on_top
from .._network import Network, data_of
from .._present.files import check_writable
from .._present.tables import ShownAsTable
from .._present.text import percent
from .._shocks.stored import restore
from .._solve.clear import clear
from .._solve.result import Clearing
from . import store
from .distribution import distribution_of, relative_error_of
from .job import Job, Shocks, own_scenarios
from .marginal_capital import Question, marginal_capital
from .resume_checks import (
    check_equation,
    check_stream,
    counts_shares_twice,
    same_network,
    same_shocks,
)
from .statistics import Statistics, tail_of
from .stream import SimulatedBatch, batches_of, contributions

if TYPE_CHECKING:
    import pandas as pd


def _missed(goal: float, error: float, scenarios: int) -> str:
    words = f"A relative error of {percent(goal)} was not reached in {scenarios:,} scenarios"
    if error == math.inf:
        return (
            f"{words}: in some state no debt went unpaid. For so rare an event, estimate its tail."
        )
    return f"{words}; it is {percent(error, 2)}. Raise the cap on scenarios."


class Simulation(ShownAsTable):
    """Statistics of both states over many scenarios.

    Attributes
    ----------
    least, greatest : Statistics
    scenarios, seed : int
    sampling : {"plain", "stratified"}
    reached : bool
        Whether the `relative_error` was reached; True if none was asked for.
    notes : tuple of str
    probability_states_differ : Estimate
    near_ties : int
        The scenarios in which a bank's outcome hung on a margin that floats cannot settle.
    vector_share : float
        The share of the states that an iterative solver proved. Slower methods found the rest.
    """

    def __init__(
        self, stored: store.Stored, job: Job | None, rows: Array | None, threads: int | None = None
    ) -> None:
        self._stored, self._job, self._rows = stored, job, rows
        self._threads = threads  # for going through the scenarios again
        count = stored.tally.count
        self.least = Statistics(stored, 0)
        self.greatest = Statistics(stored, 1)
        self.scenarios = count("scenarios")
        self.seed = int(stored.settings["seed"])
        self.sampling: str = stored.settings["sampling"]
        goal = stored.settings["relative_error"]
        self.reached = goal is None or bool(relative_error_of(stored) <= goal)
        self.notes: tuple[str, ...] = tuple(stored.settings["notes"])
        if not self.reached:
            self.notes += (_missed(goal, relative_error_of(stored), self.scenarios),)
        self.probability_states_differ = distribution_of(stored, "differ", 0).chance(1)
        self.near_ties = count("near_ties")
        self.vector_share = count("swept") / (2 * self.scenarios)

    @property
    def settings(self) -> dict[str, Any]:
        """The scenarios, seed, shocks and other options, and a fingerprint of the network."""
        return copy.deepcopy(self._stored.settings)

    def to_frame(self) -> pd.DataFrame:
        """Return both states' tables side by side.

        Returns
        -------
        DataFrame
            The columns of `Statistics.to_frame`, each ending in the state's name.

        Examples
        --------
        >>> import finclear as fc
        >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
        >>> run = fc.simulate(net, fc.LogNormal(volatility=0.1), scenarios=10_000, seed=1)
        >>> run.to_frame()["default_probability_least"].round(1).tolist()
        [0.2, 0.0]
        """
        least = self.least.to_frame()
        greatest = self.greatest.to_frame()
        return greatest.add_suffix("_greatest").join(least.add_suffix("_least"))

    def external_assets(self, scenario: int) -> Array:
        """Return the external assets in one scenario.

        Parameters
        ----------
        scenario : int
            Counted from 0.

        Returns
        -------
        ndarray, shape (n_banks,)

        Raises
        ------
        InputError
            If the run was loaded without its network or its own shocks.

        Examples
        --------
        >>> import finclear as fc
        >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
        >>> run = fc.simulate(net, fc.LogNormal(volatility=0.1), scenarios=10_000, seed=1)
        >>> run.external_assets(run.least.worst_scenario).round()
        array([7., 0.])
        """
        job, scenario = self._replayable(), whole(scenario, "scenario")
        if scenario >= self.scenarios:
            raise InputError(f"scenario must be below {self.scenarios}; got {scenario}")
        return job.scenario(scenario, self._rows)

    def replay(self, scenario: int, state: State, *, exact: bool = False) -> Clearing:
        """Clear one scenario again, in full.

        Parameters
        ----------
        scenario : int
            Counted from 0.
        state : {"least", "greatest"}
        exact : bool
            Compute in rationals, as in `clear`.

        Returns
        -------
        Clearing

        Raises
        ------
        InputError
            If the run was loaded without its network or its own shocks.

        Examples
        --------
        >>> import finclear as fc
        >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
        >>> run = fc.simulate(net, fc.LogNormal(volatility=0.1), scenarios=10_000, seed=1)
        >>> run.replay(run.least.worst_scenario, "least")
        <Clearing, least state of 2 banks: 1 in default>
        """
        external = self.external_assets(scenario)
        return clear(Network(self._replayable().data), state, external, exact=exact)

    def _replayable(self) -> Job:
        if self._job is None:
            raise InputError(
                "to replay a loaded simulation, pass network= to Simulation.load, "
                "and shocks= if they were an array or a callable"
            )
        check_equation(self._stored, self._job.data)
        return self._job

    def batches(self) -> Iterator[SimulatedBatch]:
        """Go through every scenario's results, in order. Memory does not grow with their number.

        Returns
        -------
        iterator of SimulatedBatch

        Raises
        ------
        InputError
            If the run was loaded without its network or its own shocks.

        Examples
        --------
        >>> import finclear as fc
        >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
        >>> run = fc.simulate(net, fc.LogNormal(volatility=0.1), scenarios=10_000, seed=1)
        >>> sum(int((batch.least.recovery[:, 0] < 0.8).sum()) for batch in run.batches()) < 30
        True
        """
        return batches_of(self._replayable(), self._rows, self._threads)

    def tail_contributions(self, level: float, state: State) -> pd.DataFrame:
        """Split the expected shortfall among the banks. This goes through the scenarios again.

        Parameters
        ----------
        level : float
            Such as 0.99.
        state : {"least", "greatest"}

        Returns
        -------
        DataFrame
            A row a bank: its `contribution`, which is its mean shortfall in the worst ``1 - level``
            of scenarios, with its `standard_error` and its `share` of the total.

        Raises
        ------
        InputError
            For a bad argument, or if the run was loaded without its network or its own shocks.

        Examples
        --------
        >>> import finclear as fc
        >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
        >>> run = fc.simulate(net, fc.LogNormal(volatility=0.1), scenarios=10_000, seed=1)
        >>> run.tail_contributions(0.99, "least")["contribution"].round(1).tolist()
        [1.4, 0.0]
        """
        tail = tail_of(getattr(self, one_of(state, "state", STATES)), level)
        return contributions(self._replayable(), self._rows, state, tail, self._threads)

    def marginal_capital(self, amount: float, state: State, level: float = 0.99) -> pd.DataFrame:
        """Find what more capital for each bank would buy. This goes through the scenarios again.

        Parameters
        ----------
        amount : float
            In money. Each bank in turn has this much more in external assets, in every scenario.
        state : {"least", "greatest"}
        level : float
            Of the expected shortfall.

        Returns
        -------
        DataFrame
            A row a bank: by how much the system's `mean_shortfall` and `expected_shortfall` fall
            if that bank alone gets the `amount`. Columns in ``_error`` are standard errors.

        Raises
        ------
        InputError
            For a bad argument, or if the run was loaded without its network or its own shocks.

        Examples
        --------
        >>> import finclear as fc
        >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
        >>> run = fc.simulate(net, fc.LogNormal(volatility=0.1), scenarios=10_000, seed=1)
        >>> run.marginal_capital(0.5, "least")["expected_shortfall"].round(2).tolist()
        [0.5, 0.0]
        """
        step = float(one_number(amount, "amount", low=-LARGEST).floats)
        if step <= 0:
            raise InputError(f"amount must be positive; got {amount!r}")
        statistics = getattr(self, one_of(state, "state", STATES))
        statistics.expected_shortfall(level)  # which checks `level`, and warns of a thin tail
        question = Question(state, step, float(level), statistics.quantile(level))
        return marginal_capital(self._replayable(), self._rows, question, self._threads)

    def save(self, path: FileName) -> None:
        """Write the results and their settings, but not the network, to one file.

        Parameters
        ----------
        path : path

        Raises
        ------
        InputError
            If it cannot be written. An older file is then left as it was.

        Examples
        --------
        >>> import finclear as fc
        >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
        >>> run = fc.simulate(net, fc.LogNormal(volatility=0.1), scenarios=10_000, seed=1)
        >>> run.save("run.npz")
        """
        check_writable(path, inputs=dict(self._job.data.digests) if self._job else ())
        store.save(path, self._stored)

    @classmethod
    def load(
        cls, path: FileName, *, network: Network | None = None, shocks: Shocks | None = None
    ) -> Simulation:
        """Read a file from `save`, or the checkpoint of a finished run.

        Parameters
        ----------
        path : path
        network : Network, optional
            Needed to `replay` scenarios.
        shocks : array_like, path or callable, optional
            Needed too, if they were not a built-in model.

        Returns
        -------
        Simulation

        Raises
        ------
        InputError
            If the file is damaged or unfinished, or was made with another `network` or `shocks`.

        Examples
        --------
        >>> import finclear as fc
        >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
        >>> run = fc.simulate(net, fc.LogNormal(volatility=0.1), scenarios=10_000, seed=1)
        >>> run.save("run.npz")
        >>> fc.Simulation.load("run.npz", network=net).scenarios
        10000
        """
        stored = store.load(path)
        settings = stored.settings
        done = stored.tally.count("scenarios")
        if done != settings["scenarios"]:
            raise InputError(
                f"{path} is a checkpoint after {done:,} of {settings['scenarios']:,} scenarios; "
                "pass it to simulate as checkpoint= to finish the run"
            )
        if network is None:
            return cls(stored, None, None)
        data = data_of(network)
        if counts_shares_twice(stored, data):  # a replay must match the stored figures
            data = with_shares_on_top(data)
        job, rows = _job_for(stored, data, shocks)
        if not same_network(stored, data, job, rows):
            raise InputError(f"network is not the one with which {path} was made")
        if job is not None:
            if not same_shocks(stored, job, rows):
                raise InputError(f"shocks are not those with which {path} was made")
            check_stream(stored, job, path)
        return cls(stored, job, rows)

    def _table(self) -> pd.DataFrame:
        return self.to_frame().filter(regex="^(default_probability|expected_loss)_(least|greatest)")

    def __repr__(self) -> str:
        return (
            f"<Simulation of {self.scenarios:,} scenarios: on average "
            f"{self.greatest.mean_defaults:.3g} defaults in the greatest state, "
            f"{self.least.mean_defaults:.3g} in the least>"
        )


def _job_for(
    stored: store.Stored, data: NetworkData, shocks: Any
) -> tuple[Job | None, Array | None]:
    """The job that replays `stored`, if its shocks are known, and their rows if they are given."""
    settings = stored.settings
    shocks = restore(settings["shocks"]) if shocks is None else shocks
    if shocks is None or len(data.banks) != len(stored.labels):
        return None, None
    rows = own_scenarios(data, shocks)
    if rows is not None and len(rows) < settings["scenarios"]:
        raise InputError(f"shocks are not those of the run, which had {settings['scenarios']:,}")
    return Job(data, shocks if rows is None else None, stored.plan), rows


def is_run_of(run: Simulation, net: Network) -> bool:
    """Whether `run` was made with `net`."""
    data = data_of(net)
    check_equation(run._stored, data)
    shocks = run._rows if run._job is None or run._job.shocks is None else run._job.shocks
    return same_network(run._stored, data, *_job_for(run._stored, data, shocks))
