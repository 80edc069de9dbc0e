"""Least and greatest clearing states of financial networks.

Build a `Network`, then `clear` it, `simulate` shocks to it, or `explain` one. The public names
are listed in ``__init__.pyi``, and each is imported on first use, so that the command starts
quickly.
"""

import lazy_loader as _lazy_loader

from ._base.version import __version__ as __version__

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
# ``from finclear import *`` should not import matplotlib.
__all__ = [name for name in __all__ if name not in ("plots", "__version__")]
