"""The file format of saved simulations and checkpoints; docs/files.md describes it."""

import dataclasses
import json
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError
from .._output import atomic
from .._types import Array, Label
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


def _label(value: Any) -> Label:
    return tuple(map(_label, value)) if isinstance(value, list) else value


def save(path: Any, stored: Stored) -> None:
    """Write `stored` atomically."""
    header = {"format": FORMAT, "version": VERSION, "settings": stored.settings}
    text = json.dumps({**header, "labels": stored.labels, "debts": stored.debts}, default=str)
    with atomic(path) as file:
        arrays: dict[str, Any] = {"size": stored.size, **vars(stored.tally)}
        np.savez(file, header=np.frombuffer(text.encode(), np.uint8), **arrays)


def _read(path: Any) -> Stored:
    with open(path, "rb") as raw, np.load(raw, allow_pickle=False) as file:
        header = json.loads(file["header"].tobytes())
        if header["format"] != FORMAT:
            raise ValueError("it is of another format")
        if header["version"] != VERSION:
            raise InputError(
                f"{path} has format version {header['version']}, and this finclear reads "
                f"version {VERSION}; upgrade finclear"
            )
        tally = Tally(**{field.name: file[field.name] for field in dataclasses.fields(Tally)})
        size = file["size"]
    labels = _label(header["labels"])
    shapes = {name: array.shape for name, array in vars(Tally.empty(len(labels))).items()}
    shapes.update(bins=(tally.bins.size,), binned=(2, tally.bins.size))
    wrong = any(array.shape != shapes[name] for name, array in vars(tally).items())
    if wrong or size.shape != (len(labels),) or not header["settings"].keys() >= _SETTINGS:
        raise ValueError("its parts do not fit together")
    return Stored(header["settings"], labels, size, float(header["debts"]), tally)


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
