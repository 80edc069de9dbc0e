"""The file format of saved simulations and checkpoints; docs/files.md describes it."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.checks import whole
from .._base.errors import InputError
from .._base.types import Array, Label
from .._present.files import atomic
from .._shocks.models import restore
from .tally import Tally

FORMAT, VERSION = "finclear-simulation", 2
_SETTINGS = {"scenarios", "seed", "chunk", "shocks", "network"}


class Stored(NamedTuple):
    """All that a file holds."""

    settings: dict[str, Any]
    labels: tuple[Label, ...]
    size: Array  # the unit of each bank's totals
    debts: float  # the unit of the system's shortfall
    tally: Tally
    sketch: Array  # of the network; empty in format 1
    probe: Array  # a sketch of a model's first scenarios; empty for other shocks, and in format 1
    numpy: str = np.__version__


def _label(value: Any) -> Any:
    return tuple(map(_label, value)) if isinstance(value, list) else value


def as_stored(labels: Sequence[Label]) -> list[str]:
    """`labels` as text, which is the same after they were stored, and for 5 and "5"."""
    return [str(label) for label in json.loads(json.dumps(list(labels), default=str))]


def save(path: Any, stored: Stored) -> None:
    """Write `stored` atomically."""
    header = {
        "format": FORMAT,
        "version": VERSION,
        "settings": stored.settings,
        "numpy": stored.numpy,
    }
    text = json.dumps({**header, "labels": stored.labels, "debts": stored.debts}, default=str)
    with atomic(path) as file:
        arrays: dict[str, Any] = {
            name: getattr(stored, name) for name in ("size", "sketch", "probe")
        }
        arrays |= vars(stored.tally)
        np.savez(file, header=np.frombuffer(text.encode(), np.uint8), **arrays)


def _read_version_1(header: dict[str, Any], arrays: Mapping[str, Array]) -> Stored:
    """Its entries are listed here, so that a later change to `Tally` cannot make it damaged."""
    names = ("counts", "banks", "defaults", "moments", "worst", "worst_scenario", "bins", "binned")
    tally = Tally(**{name: arrays[name] for name in names}, drawn=np.zeros(len(header["labels"])))
    labels, debts = _label(header["labels"]), float(header["debts"])
    return Stored(
        header["settings"],
        labels,
        arrays["size"],
        debts,
        tally,
        np.empty(0),
        np.empty(0),
        "unknown",
    )


def _read_version_2(header: dict[str, Any], arrays: Mapping[str, Array]) -> Stored:
    stored = _read_version_1(header, arrays)
    stored.tally.drawn = arrays["drawn"]
    return stored._replace(sketch=arrays["sketch"], probe=arrays["probe"], numpy=header["numpy"])


_READERS = {1: _read_version_1, 2: _read_version_2}


def _check_header(stored: Stored) -> None:
    settings = stored.settings
    for name, least in (("scenarios", 1), ("chunk", 1), ("seed", 0)):
        if type(settings[name]) is not int or settings[name] < least:
            raise ValueError(f"its {name} is no whole number")
    shocks = settings["shocks"]
    done = stored.tally.count("scenarios")
    if restore(shocks) is None and not (
        shocks["model"] in ("array", "callable") and shocks["digest"]
    ):
        raise ValueError("its shocks are of no known kind")
    fits = 0 < done <= settings["scenarios"] and 0 < stored.debts < np.inf
    aligned = done == settings["scenarios"] or done % settings["chunk"] == 0
    if not (
        fits and aligned and isinstance(settings["network"], str) and type(stored.labels) is tuple
    ):
        raise ValueError("its header does not fit its totals")


def _check(stored: Stored) -> Stored:
    tally, banks = stored.tally, len(stored.labels)
    shapes = {name: array.shape for name, array in vars(Tally.empty(banks)).items()}
    shapes.update(bins=(tally.bins.size,), binned=(2, tally.bins.size))
    wrong = any(array.shape != shapes[name] for name, array in vars(tally).items())
    if wrong or stored.size.shape != (banks,) or not stored.settings.keys() >= _SETTINGS:
        raise ValueError("its parts do not fit together")
    _check_header(stored)
    return stored


def _read(path: Any) -> Stored:
    with open(path, "rb") as raw, np.load(raw, allow_pickle=False) as arrays:
        header = json.loads(arrays["header"].tobytes())
        if header["format"] != FORMAT:
            raise ValueError("it is of another format")
        if whole(header["version"], f"the version in damaged {path}", 1) not in _READERS:
            raise InputError(
                f"{path} has format version {header['version']}, and this finclear reads "
                f"up to version {VERSION}; upgrade finclear"
            )
        try:
            return _check(_READERS[header["version"]](header, arrays))
        except Exception as error:
            version = header["version"]
            raise InputError(f"{path} has format version {version}, but is damaged") from error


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
