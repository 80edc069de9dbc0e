"""Bank labels, and aligning input by them."""

import copy
import functools
import sys
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, TypeGuard, cast

import numpy as np

from .arrays import first_true, is_within
from .checks import LARGEST, WHOLE, as_array, checked, listing
from .errors import InputError
from .exact import Numbers
from .types import Array, Label

_DOUBLE = np.dtype(float)
# Networks that are built in a loop share what they have in common, up to this many banks. For more,
# making it is a small part of any work.
MOST_SHARED = 4096


def is_pandas(value: Any, kind: str) -> bool:
    """Whether `value` is a pandas ``"Series"`` or ``"DataFrame"``, without importing pandas."""
    return "pandas" in sys.modules and isinstance(value, getattr(sys.modules["pandas"], kind))


def is_labelled(value: Any) -> bool:
    """Whether `value` says which bank each entry is for."""
    if type(value) is np.ndarray:
        return False
    return isinstance(value, Mapping) or is_pandas(value, "Series")


def as_list(values: Any, name: str) -> list[Any]:
    """A sequence of labels as plain Python objects."""
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise InputError(f"{name} must be a sequence, with one entry each; got {values!r}")
    if hasattr(values, "tolist"):
        if len(shape := getattr(values, "shape", (1,))) != 1:
            raise InputError(f"{name} must have one dimension; got shape {shape}")
        return list(values.tolist())
    return [value.item() if isinstance(value, np.generic) else value for value in values]


def in_one_order(*columns: Any) -> list[Any]:
    """`columns`, with any Series that has the first one's labels in another order aligned to it."""
    first: Any = next((column.index for column in columns if is_pandas(column, "Series")), None)

    def shuffled(index: Any) -> bool:
        same = not index.equals(first) and index.is_unique and len(index) == len(first)
        return bool(same and index.isin(first).all())

    return [c.loc[first] if is_pandas(c, "Series") and shuffled(c.index) else c for c in columns]


def _spelling(label: Label) -> str:
    return str(int(label) if isinstance(label, float) and label.is_integer() else label)


def _uniform(count: int, value: float) -> Numbers:
    return Numbers(np.full(count, value))


_shared_uniform = functools.lru_cache(16)(_uniform)


class Banks:
    """The banks of a network, in order."""

    def __init__(self, labels: Any, name: str = "labels") -> None:
        if isinstance(labels, range):
            self.labels: Sequence[Label] = labels
            return
        self.labels = tuple(as_list(labels, name))
        try:
            distinct = len(self._places)
        except TypeError as error:
            raise InputError(f"{name} must be names or numbers ({error})") from None
        for place, label in enumerate(self.labels):
            if label is None or type(label).__name__ == "NAType" or label != label:
                raise InputError(f"{name} has no label for the bank at position {place}")
        if distinct < len(self.labels):
            repeated = [label for label, count in Counter(self.labels).items() if count > 1]
            raise InputError(f"{name} names bank {listing(repeated)} more than once")

    @classmethod
    def infer(cls, labels: Any, values: Any, name: str) -> "Banks":
        """The banks of `labels` or, without them, those for which `values` has an entry."""
        if labels is not None:
            return cls(labels)
        if is_labelled(values):
            return cls(values.keys(), name)
        array = as_array(values, name)
        if array.ndim != 1:
            raise InputError(
                f"{name} must have one entry a bank, since there are no labels to tell "
                f"how many banks there are; got shape {array.shape}"
            )
        return cls(range(len(array)))

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def _places(self) -> dict[Label, int]:
        return {label: place for place, label in enumerate(self.labels)}

    @cached_property
    def _spelled(self) -> dict[str, int]:
        return {_spelling(label): place for place, label in enumerate(self.labels)}

    def _find(self, label: Label) -> int:
        """The position of `label`, or else of the bank that is written the same: 5 and "5"."""
        place = self._places.get(label)
        place = self._spelled.get(_spelling(label)) if place is None else place
        if place is None:
            raise KeyError(label)
        return place

    def of(self, place: int) -> str:
        """Words that name a bank in a message."""
        return f" of bank {self.labels[place]!r}"

    def between(self, debtor: int, creditor: int) -> str:
        """Words that name a claim in a message."""
        return f" (bank {self.labels[debtor]!r} owes bank {self.labels[creditor]!r})"

    def named(self, places: Any) -> tuple[Label, ...]:
        """The labels at `places`."""
        return tuple(self.labels[place] for place in places)

    def place(self, label: Label, name: str) -> int:
        """The position of one bank."""
        return int(self.places([label], name)[0])

    def places(self, labels: Any, name: str) -> Array:
        """The position of each of `labels`."""
        numbered = self.labels == range(len(self)) and getattr(labels, "ndim", 0) == 1
        if numbered and np.asarray(labels).dtype.kind in "iu":
            found = np.array(labels, dtype=np.int64)
            if found.size == 0 or (found.min() >= 0 and found.max() < len(self)):
                return found
        labels = as_list(labels, name)
        if not labels:
            return np.zeros(0, np.int64)
        if type(labels[0]) is bool and not any(type(label) is bool for label in self.labels[:2]):
            raise InputError(f"{name} must name banks; got a mask of True and False")
        try:
            with suppress(KeyError):
                return np.fromiter(map(self._places.__getitem__, labels), np.int64, len(labels))
            return np.fromiter(map(self._find, labels), np.int64, len(labels))
        except TypeError as error:
            raise InputError(f"{name} must hold bank labels ({error})") from None
        except KeyError as error:
            known = f"the banks are {listing(self.labels)}" if len(self) else "there are no banks"
            raise InputError(f"{name} names an unknown bank, {error.args[0]!r}; {known}") from None

    def _once(self, labels: Any, name: str) -> Array:
        places = self.places(Banks(labels, name).labels, name)
        if (bank := first_true(np.bincount(places, minlength=1) > 1)) is not None:
            raise InputError(f"{name} names bank {self.labels[bank]!r} more than once")
        return places

    def order_of(self, labels: Any, name: str) -> Array:
        """Where each bank stands in `labels`, which must name every bank once."""
        places = self._once(labels, name)
        if len(places) < len(self):
            missing = self.named(np.setdiff1d(np.arange(len(self)), places))
            raise InputError(f"{name} has no entry for bank {listing(missing)}")
        return np.argsort(places)

    def align(self, values: Any, name: str, default: Any = None) -> Any:
        """Put a mapping or Series in bank order. It may leave banks at `default`."""
        if is_pandas(values, "Series"):
            if default is None or len(values) >= len(self):
                return values.to_numpy()[self.order_of(values.index, name)]
            self._once(values.index, name)
            values = dict(zip(values.index, values.tolist(), strict=True))
        if not isinstance(values, Mapping):
            return values
        if default is None:
            self.order_of(values.keys(), name)
        entries = [default] * len(self)
        for place, value in zip(self._once(values.keys(), name), values.values(), strict=True):
            entries[place] = value
        return entries

    def each(self, values: Any, name: str, default: Any) -> list[Any]:
        """One entry a bank, of any type, from a sequence, a mapping or a Series."""
        entries = as_list(self.align(values, name, default), name)
        if len(entries) != len(self):
            raise InputError(f"{name} must have one entry a bank ({len(self)}); got {len(entries)}")
        return entries

    def is_row(self, values: Any) -> TypeGuard[Array]:
        """Whether `values` is an array with a float for each bank, as tight loops pass."""
        return (
            type(values) is np.ndarray
            and values.dtype is _DOUBLE
            and values.shape == (len(self.labels),)
        )

    def numbers(
        self, values: Any, name: str, default: Any = None, *, low: float = 0, high: float = LARGEST
    ) -> Numbers:
        """One checked number a bank, from one for all, a sequence, a mapping or a Series."""
        # A float array or one number, as tight loops pass, skips the general checks below unless it
        # is wrong.
        kind, count = type(values), len(self.labels)
        if kind is np.ndarray and values.dtype is _DOUBLE and values.shape == (count,):
            floats = values.copy()
            if low <= 0 and is_within(floats, high):
                return Numbers(floats)
        elif (kind is float or kind is int) and low <= values <= high and abs(values) <= WHOLE:
            return (_shared_uniform if count <= MOST_SHARED else _uniform)(count, values + 0.0)
        elif kind is Numbers:
            return cast(Numbers, values)
        array = as_array(self.align(values, name, default), name)
        if array.ndim == 0:
            checked(array, name, low=low, high=high)
            array = np.broadcast_to(array, len(self))
        if array.shape != (len(self),):
            raise InputError(
                f"{name} must have shape ({len(self)},), one entry a bank; got {array.shape}"
            )
        return checked(array, name, self.of, low=low, high=high)


def by_class(table: Any, name: str) -> dict[Label, Any]:
    """A private copy of the columns of `table`, which has a row a bank."""
    if is_pandas(table, "DataFrame"):
        return {column: table[column].copy() for column in Banks(table.columns, name).labels}
    if is_labelled(table):
        return copy.deepcopy(dict(table.items()))
    array = np.array(as_array(table, name))
    if array.ndim != 2:
        raise InputError(
            f"{name} must have a row a bank and a column a class; got shape {array.shape}"
        )
    return dict(enumerate(array.T))
