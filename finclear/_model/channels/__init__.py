"""The channels, a module each. All other code loops over these, or lists those that it accepts."""

from .base import Channel
from .debt_classes import OutsideClasses
from .fire_sales import Markets
from .funding import FundingLosses
from .minimum_capital import MinimumCapital
from .shareholdings import Shareholdings

# Tables and stored fingerprints have them in this order, so a new one goes last.
CHANNELS: tuple[type[Channel], ...] = (
    MinimumCapital,
    Shareholdings,
    Markets,
    FundingLosses,
    OutsideClasses,
)
KEYWORDS = tuple(kind.keyword for kind in CHANNELS)
