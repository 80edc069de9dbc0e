"""The file format of saved simulations and checkpoints; docs/files.md describes it."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.checks import whole
from .._base.errors import InputError
from .._base.types import Array, Label
from .._present.files import atomic
from .._shocks.stored import restore
from .._shocks.strata import Strata
from .older_formats import OLDER_SETTINGS, tally_of_format_1
from .plan import Plan
from .rare_causes import RareCauses
from .tally import OUTCOMES, Tally

FORMAT, VERSION = "finclear-simulation", 4
_SETTINGS = {"scenarios", "seed", "chunk", "shocks", "network", "most_scenarios", *OLDER_SETTINGS}


class Stored(NamedTuple):
    """All that a file holds."""

    settings: dict[str, Any]
    plan: Plan
    labels: tuple[Label, ...]
    size: Array  # the unit of each bank's totals
    debts: float  # the unit of the system's shortfall
    tally: Tally
    sketch: Array  # of the network; empty in format 1
    probe: Array  # a sketch of a model's first scenarios; empty for other shocks, and in format 1
    numpy: str = np.__version__
    causes: RareCauses | None = None  # for a built-in model, from format 4 on
    spares_collateral: bool = True  # up to format 3, default costs fell on collateral too

    @property
    def heaviest_weight(self) -> float:
        """The largest weight of a scenario."""
        return self.plan.strata.heaviest_weight if self.plan.strata else 1.0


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
        "spares_collateral": stored.spares_collateral,
    }
    text = json.dumps({**header, "labels": stored.labels, "debts": stored.debts}, default=str)
    with atomic(path) as file:
        arrays: dict[str, Any] = {
            name: getattr(stored, name) for name in ("size", "sketch", "probe")
        }
        arrays |= vars(stored.tally)
        plan = stored.plan
        optional = {"start": plan.start, "threshold": plan.threshold}
        arrays |= {name: values for name, values in optional.items() if values is not None}
        for part in (plan.strata, stored.causes):
            arrays |= part._asdict() if part else {}
        np.savez(file, header=np.frombuffer(text.encode(), np.uint8), **arrays)


def _stored(header: dict[str, Any], arrays: Mapping[str, Array], tally: Tally) -> Stored:
    """What all versions share. Entries that a version lacks get the values that it implied."""
    settings = header["settings"]
    if header["version"] < 3:
        settings = settings | OLDER_SETTINGS | {"most_scenarios": settings["scenarios"]}
    is_stratified = settings["sampling"] == "stratified"
    strata = Strata(arrays["direction"], float(arrays["tilt"]), 0.0) if is_stratified else None
    if strata and header["version"] >= 4:
        strata = strata._replace(focus=float(arrays["focus"]))
    plan = Plan(
        settings["scenarios"],
        settings["seed"],
        settings["chunk"],
        start=None if settings["around"] is None else arrays["start"],
        threshold=None if settings["threshold"] is None else arrays["threshold"],
        strata=strata,
        may_stop=settings["relative_error"] is not None,
    )
    labels, debts, none = _label(header["labels"]), float(header["debts"]), np.empty(0)
    stored = Stored(settings, plan, labels, arrays["size"], debts, tally, none, none, "unknown")
    spares = header["version"] >= 4 and bool(header["spares_collateral"])
    stored = stored._replace(spares_collateral=spares)
    if header["version"] == 1:
        return stored
    return stored._replace(sketch=arrays["sketch"], probe=arrays["probe"], numpy=header["numpy"])


def _read_version_1(header: dict[str, Any], arrays: Mapping[str, Array]) -> Stored:
    return _stored(header, arrays, tally_of_format_1(arrays))


def _read_version_2(header: dict[str, Any], arrays: Mapping[str, Array]) -> Stored:
    stored = _read_version_1(header, arrays)
    stored.tally.drawn = arrays["drawn"]
    return stored


def _read_version_3(header: dict[str, Any], arrays: Mapping[str, Array]) -> Stored:
    """Its entries are listed here, so that a later change to `Tally` cannot make it damaged."""
    names = ("counts", "banks", "moments", "worst", "worst_scenario", "keys", "binned", "drawn")
    return _stored(header, arrays, Tally(**{name: arrays[name] for name in names}))


def _read_version_4(header: dict[str, Any], arrays: Mapping[str, Array]) -> Stored:
    stored = _read_version_3(header, arrays)
    if "pair_rates" not in arrays:
        return stored
    return stored._replace(causes=RareCauses(*(arrays[name] for name in RareCauses._fields)))


_READERS = {1: _read_version_1, 2: _read_version_2, 3: _read_version_3, 4: _read_version_4}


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
    empty = Tally.empty(banks, stored.plan.strata is not None)
    shapes = {name: array.shape for name, array in vars(empty).items()}
    shapes.update(keys=(tally.keys.size,), binned=(tally.keys.size, empty.binned.shape[1]))
    wrong = any(array.shape != shapes[name] for name, array in vars(tally).items())
    per_bank = (stored.size, stored.plan.start, stored.plan.threshold)
    wrong |= any(values is not None and values.shape != (banks,) for values in per_bank)
    wrong |= any(
        tally.histogram(name, state)[0].size == 0 for name in OUTCOMES[:2] for state in (0, 1)
    )
    wrong |= stored.causes is not None and not stored.causes.fits(banks)
    if wrong or not stored.settings.keys() >= _SETTINGS:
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
