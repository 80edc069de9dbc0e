"""Least and greatest clearing states of financial networks."""

from ._batch import clear_many
from ._clear import clear
from ._clearing import Clearing
from ._errors import ConvergenceError, InputError, InputWarning
from ._network import Network
from ._rules import Piecewise
__version__ = "0.1.0"
from ._montecarlo.shocks import LogNormal, StudentT, BankFailures
from ._montecarlo.simulate import simulate
from ._estimate import estimate_claims
