"""Naming an option as its user wrote it: an argument in Python, a flag in the command."""

import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeAlias

# A flag without its dashes, and what is typed after it. A flag that takes no value has True.
Setting: TypeAlias = tuple[str, str | bool]

_FLAGS: ContextVar[Mapping[str, str] | None] = ContextVar("flags", default=None)
_MAPPINGS = {"column": "columns", "where": "where", "scale": "scale"}  # with their Python names
_LISTS = ("without", "ignore")
_NUMBERS = ("claims-unit", "scale", "external-rank", "recovery")


@contextmanager
def spelled_as_flags(flags: Mapping[str, str]) -> Iterator[None]:
    """Within this context, messages name each argument by its entry in `flags`."""
    token = _FLAGS.set(flags)
    try:
        yield
    finally:
        _FLAGS.reset(token)


def argument(name: str) -> str:
    """The Python argument `name`, or its flag."""
    return (_FLAGS.get() or {}).get(name, name)


def advice(flag: str, python: str) -> str:
    """How to set an option.

    Python users get both spellings, since the manual's page on files is written in flags.
    """
    return flag if _FLAGS.get() is not None else f"{flag} ({python} in Python)"


def as_typed(*settings: Setting) -> str:
    """The `settings` as they are typed in a shell."""
    return " ".join(
        f"--{name}" if value is True else f"--{name} {shlex.quote(str(value))}"
        for name, value in settings
    )


def _python_value(name: str, text: str) -> Any:
    try:
        return float(text) if name in _NUMBERS else text
    except ValueError:  # it is a word, or a placeholder
        return text


def _as_arguments(*settings: Setting) -> str:
    arguments: dict[str, Any] = {}
    for name, value in settings:
        if name in _MAPPINGS:
            key, _, text = str(value).partition("=")
            arguments.setdefault(_MAPPINGS[name], {})[key] = _python_value(name, text)
        elif name == "items":
            arguments[name] = tuple(str(value).split("=", 1))
        elif name in _LISTS:
            arguments.setdefault(name, []).append(value)
        else:
            arguments[name.replace("-", "_")] = value is True or _python_value(name, str(value))
    return ", ".join(f"{name}={value!r}" for name, value in arguments.items())


def flags(*settings: Setting) -> str:
    """The `settings`, ready to be pasted."""
    return advice(as_typed(*settings), _as_arguments(*settings))
