"""The result of a simulation."""

import copy
from typing import TYPE_CHECKING, Any

from .._clear import clear
from .._clearing import Clearing
from .._errors import InputError
from .._network import Network, check_network
from .._numbers import whole
from .._types import Array
from . import store
from .job import Job, network_digest, own_scenarios
from .shocks import restore
from .statistics import Estimate, Statistics, mean_and_error

if TYPE_CHECKING:
    import pandas as pd


class Simulation:
    """Statistics of both states over many scenarios.

    Attributes
    ----------
    least, greatest : Statistics
    scenarios, seed : int
    probability_states_differ : Estimate
    near_ties : int
        The scenarios in which a bank's outcome hung on a margin that floats cannot settle.
    vector_share : float
        The share of the states that vector sweeps proved. The finite method found the rest.
    """

    def __init__(self, stored: store.Stored, job: Job | None, rows: Array | None) -> None:
        self._stored, self._job, self._rows = stored, job, rows
        count = stored.tally.count
        self.least, self.greatest = Statistics(stored, 0), Statistics(stored, 1)
        self.scenarios, self.seed = count("scenarios"), int(stored.settings["seed"])
        self.probability_states_differ = Estimate(
            *mean_and_error(count("differ"), count("differ"), self.scenarios)
        )
        self.near_ties = count("near_ties")
        self.vector_share = count("swept") / (2 * self.scenarios)

    @property
    def settings(self) -> dict[str, Any]:
        """The scenarios, seed and shocks, and a fingerprint of the network."""
        return copy.deepcopy(self._stored.settings)

    def _is_of(self, network: Network) -> bool:
        return bool(network_digest(check_network(network)) == self._stored.settings["network"])

    def to_frame(self) -> "pd.DataFrame":
        """Both states' tables side by side, with the state in each column's name."""
        least, greatest = self.least.to_frame(), self.greatest.to_frame()
        return greatest.add_suffix("_greatest").join(least.add_suffix("_least"))

    def external_assets(self, scenario: int) -> Array:
        """The external assets in one scenario, counted from 0."""
        if self._job is None:
            raise InputError(
                "to replay a loaded simulation, pass network= to Simulation.load, "
                "and shocks= if they were an array or a callable"
            )
        scenario = whole(scenario, "scenario")
        if scenario >= self.scenarios:
            raise InputError(f"scenario must be below {self.scenarios}; got {scenario}")
        within = scenario % self._job.chunk
        drawn = self._job.draw(scenario - within)[within] if self._rows is None else None
        return self._job.network._external(drawn if self._rows is None else self._rows[scenario])

    def replay(self, scenario: int, state: str, *, exact: bool = False) -> Clearing:
        """Clear one scenario again, in full."""
        external = self.external_assets(scenario)
        assert self._job is not None
        return clear(self._job.network, state, external, exact=exact)

    def save(self, path: Any) -> None:
        """Write the results and their settings, but not the network, to one file."""
        store.save(path, self._stored)

    @classmethod
    def load(cls, path: Any, *, network: Network | None = None, shocks: Any = None) -> "Simulation":
        """Read a file from `save`, or the checkpoint of a finished run.

        To `replay` scenarios, pass the `network`, and the `shocks` if they were an array or a
        callable. Both are checked against the file.
        """
        stored = store.load(path)
        settings, done = stored.settings, stored.tally.count("scenarios")
        if done != settings["scenarios"]:
            raise InputError(
                f"{path} is a checkpoint after {done:,} of {settings['scenarios']:,} scenarios; "
                "pass it to simulate as checkpoint= to finish the run"
            )
        bare = cls(stored, None, None)
        if network is not None and not bare._is_of(network):
            raise InputError(f"network is not the one with which {path} was made")
        shocks = restore(settings["shocks"]) if shocks is None else shocks
        if network is None or shocks is None:
            return bare
        rows = own_scenarios(network, shocks)
        job = Job(
            network, shocks if rows is None else None, done, settings["seed"], settings["chunk"]
        )
        if job.describe_shocks(rows) != settings["shocks"]:
            raise InputError(f"shocks are not those with which {path} was made")
        return cls(stored, job, rows)

    def __repr__(self) -> str:
        return (
            f"<Simulation of {self.scenarios:,} scenarios: on average "
            f"{self.greatest.mean_defaults:.3g} defaults in the greatest state, "
            f"{self.least.mean_defaults:.3g} in the least>"
        )
