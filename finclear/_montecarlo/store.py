"""The file format of saved simulations and checkpoints; docs/files.md describes it."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._base.errors import InputError
from .._base.types import Array, Label
from .._present.files import atomic
from .tally import Tally

FORMAT, VERSION = "finclear-simulation", 1
_SETTINGS = {"scenarios", "seed", "chunk", "shocks", "network"}


class Stored(NamedTuple):
    """All that a file holds."""

    settings: dict[str, Any]
    labels: tuple[Label, ...]
    size: Array  # the unit of each bank's totals
    debts: float  # the unit of the system's shortfall
    tally: Tally


def _label(value: Any) -> Any:
    return tuple(map(_label, value)) if isinstance(value, list) else value


def save(path: Any, stored: Stored) -> None:
    """Write `stored` atomically."""
    header = {"format": FORMAT, "version": VERSION, "settings": stored.settings}
    text = json.dumps({**header, "labels": stored.labels, "debts": stored.debts}, default=str)
    with atomic(path) as file:
        arrays: dict[str, Any] = {"size": stored.size, **vars(stored.tally)}
        np.savez(file, header=np.frombuffer(text.encode(), np.uint8), **arrays)


def _read_version_1(header: dict[str, Any], arrays: Mapping[str, Array]) -> Stored:
    """Its entries are listed here, so that a later change to `Tally` cannot make it damaged."""
    names = ("counts", "banks", "defaults", "moments", "worst", "worst_scenario", "bins", "binned")
    tally = Tally(**{name: arrays[name] for name in names})
    labels, debts = _label(header["labels"]), float(header["debts"])
    return Stored(header["settings"], labels, arrays["size"], debts, tally)


_READERS = {1: _read_version_1}


def _check(stored: Stored) -> Stored:
    tally, banks = stored.tally, len(stored.labels)
    shapes = {name: array.shape for name, array in vars(Tally.empty(banks)).items()}
    shapes.update(bins=(tally.bins.size,), binned=(2, tally.bins.size))
    wrong = any(array.shape != shapes[name] for name, array in vars(tally).items())
    if wrong or stored.size.shape != (banks,) or not stored.settings.keys() >= _SETTINGS:
        raise ValueError("its parts do not fit together")
    return stored


def _read(path: Any) -> Stored:
    with open(path, "rb") as raw, np.load(raw, allow_pickle=False) as arrays:
        header = json.loads(arrays["header"].tobytes())
        if header["format"] != FORMAT:
            raise ValueError("it is of another format")
        if header["version"] not in _READERS:
            raise InputError(
                f"{path} has format version {header['version']}, and this finclear reads "
                f"up to version {VERSION}; upgrade finclear"
            )
        return _check(_READERS[header["version"]](header, arrays))


def load(path: Any) -> Stored:
    """Read a file that `save` wrote."""
    try:
        return _read(path)
    except InputError:
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except Exception as error:  # zipfile, NumPy and json each have their own kinds
        raise InputError(f"{path} is not a finclear simulation, or is damaged") from error
