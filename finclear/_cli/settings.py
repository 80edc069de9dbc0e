"""Saving the options of a run in a TOML file, and running them again.

A key is a flag without its dashes, and its value is what one would type. So the settings become
arguments again, and are checked like any others.
"""

import difflib
import hashlib
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from .._base.errors import InputError
from .._base.questions import Question
from .._base.spelling import Setting, as_typed
from .._base.version import __version__
from .._present.files import write_text
from .._present.tables import file_names
from .migration import fill_in, migrate

FORMAT_VERSION = 2
_HEAD = ("format_version", "version", "command", "order", "sha256")
# These say where a run writes or works, which a file from someone else must not decide.
_NOT_SAVED = (
    "out",
    "json",
    "totals",
    "checkpoint",
    "worst",
    "workbook",
    "scheduler",
    "threads",
    "settings",
    "unset",
    "save-settings",
    "help",
)
_PAIRS = ("column", "where", "scale", "debt-class")  # a flag overrides only the entry that it names
_FILES, _DATES = ("banks", "claims"), ("date", "earlier")
_SCENARIO = ("shock", "loss", "scenario")  # a saved name is for the saved values of these
# Keys that change the answer of every subcommand with the option on the left. One of those that
# lacks such a key must not pass over it.
_DECISIVE = {
    "loss": ("shock", "threshold", "step", "path"),
    "correlation": ("degrees-of-freedom", "failure-probability"),
}


def _key(param: click.Parameter) -> str:
    return max(param.opts, key=len).lstrip("-")


def _names_files(param: click.Parameter) -> bool:
    return _key(param) in (*_FILES, *_DATES) or param.metavar == "FILE"


def split_date(files: str) -> list[str]:
    """The one or two files of ``--date BANKS[,CLAIMS]``."""
    return [files] if os.path.exists(files) else [part for part in files.split(",", 1) if part]


def _values(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _paths(key: str, value: Any) -> list[str]:
    split = split_date if key in _DATES else _values
    return [path for text in _values(value) for path in split(text)]


def _moved(key: str, value: Any, move: Callable[[str], str]) -> Any:
    """`value` with each of its paths changed."""
    if isinstance(value, list | tuple):
        return [_moved(key, text, move) for text in value]
    return ",".join(map(move, _paths(key, value)))


def _relative(path: str | Path, folder: str | Path) -> str:
    target = Path(path).absolute().parent.resolve() / Path(path).name
    with suppress(ValueError):  # on Windows they may be on different drives
        target = Path(os.path.relpath(target, Path(folder).resolve()))
    return target.as_posix()


def _digest(path: str) -> str | None:
    """None for a file that the readers will refuse, and for a pipe, which can be read only once."""
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return None
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _load(path: str) -> dict[str, Any]:
    import tomllib

    try:
        saved = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except ValueError as error:
        raise InputError(f"{path} is not a file of settings, in TOML and UTF-8: {error}") from None
    if str(saved.setdefault("format_version", FORMAT_VERSION)) not in ("1", "2"):
        raise InputError(
            f"{path} has format_version {saved['format_version']!r}, and this finclear reads up "
            f"to {FORMAT_VERSION}; upgrade it"
        )
    if not isinstance(saved.setdefault("sha256", {}), dict):
        raise InputError(f"{path}: sha256 must be a table of files")
    if not isinstance(saved.setdefault("order", []), list):
        raise InputError(f"{path}: order must be a list of keys")
    return {key if key in _HEAD else key.replace("_", "-"): value for key, value in saved.items()}


def _is_zero(value: Any) -> bool:
    return str(value).strip("0.% ") == ""


def _in_order(options: list[list[str]], order: Sequence[Any]) -> list[str]:
    """`options` as arguments. Those whose keys are in `order` come last, and in that order."""
    left, ordered = list(options), list[list[str]]()
    for key in order:
        if found := [option for option in left if option[0] == f"--{key}"]:
            ordered.append(found[0])
            left.remove(found[0])
    return [part for option in left + ordered for part in option]


def _as_typed(path: str, param: click.Parameter, value: Any) -> Any:
    """A saved `value` as the parser would give it: text, a list of texts, or a flag's truth."""
    is_flag = getattr(param, "is_flag", False)
    if isinstance(value, dict) and _key(param) in _PAIRS:
        value = [f"{name}={entry}" for name, entry in value.items()]
    values = value if isinstance(value, list) and param.multiple else [value]
    if any(isinstance(each, list | dict) or isinstance(each, bool) != is_flag for each in values):
        kind = (
            "true or false"
            if is_flag
            else "a list of texts"
            if param.multiple
            else "one text or number"
        )
        raise InputError(f"{path}: {_key(param)} must be {kind}; got {value!r}")
    return value if is_flag else list(map(str, values)) if param.multiple else str(value)


def _as_saved(value: Any) -> Any:
    """Text that is a number as that number, if it then prints the same."""
    for kind in (int, float) if isinstance(value, str) else ():
        with suppress(ValueError):
            if str(kind(value)) == value:
                return kind(value)
    return value


class Settings:
    """The options that a subcommand was given, by key and as they were typed."""

    def __init__(self, ctx: click.Context, parsed: dict[str, Any], filled: list[Setting]) -> None:
        """`filled` has the answers that earlier tries took from the migration of format 1."""
        self._ctx, self._filled, self.warnings = ctx, filled, list[str]()
        self.order: list[str] = []  # of the parts of the scenario
        self._saved_keys: set[str] = set()  # those that the file gives, and no flag does
        self._may_fill_in = False
        self._params = {_key(param): param for param in ctx.command.params}
        self._given: dict[str, Any] = {
            key: value
            for key, param in self._params.items()
            if isinstance(value := parsed.get(param.name or ""), str | list | bool)
        }

    def _with_files(self, move: Callable[[str], str]) -> dict[str, Any]:
        return {
            key: _moved(key, value, move) if _names_files(self._params[key]) else value
            for key, value in self._given.items()
            if key not in _NOT_SAVED
        }

    def _leave_out(self, path: str, key: str, value: Any) -> None:
        """Pass over a key of another subcommand, unless that would change the answer."""
        commands = getattr(self._ctx.find_root().command, "commands", {})
        if key not in {_key(param) for command in commands.values() for param in command.params}:
            near = difflib.get_close_matches(key, self._params, 1)
            raise InputError(
                f"{path} has an unknown key, {key!r}" + "".join(f"; was {n!r} meant?" for n in near)
            )
        lacks = f"{self._ctx.info_name} has no such option"
        if any(key in _DECISIVE[option] for option in _DECISIVE.keys() & self._params):
            raise InputError(
                f"{path} has {key} = {value!r}, and {lacks}, so its answer would be to another "
                f"question. To run without it, give {as_typed(('unset', key))}"
            )
        self.warnings.append(f"{key} in {Path(path).name} was not used: {lacks}.")

    def _read(self, path: str, saved: dict[str, Any]) -> Iterator[tuple[str, Any]]:
        for key, value in saved.items():
            param = self._params.get(key)
            is_no_shock = key == "shock" and (param is None or param.multiple) and _is_zero(value)
            if key in _HEAD or is_no_shock:
                continue
            if key in _NOT_SAVED:
                self.warnings.append(f"{key} in {Path(path).name} was not used: give it as a flag.")
            elif param is None:
                self._leave_out(path, key, value)
            else:
                yield key, _as_typed(path, param, value)

    def _note_changes(self, path: str, key: str, digests: list[Any]) -> None:
        for file in _paths(key, self._given[key]) if any(digests) else ():
            if _digest(file) not in (None, *digests):
                self.warnings.append(
                    f"The input {Path(file).name} has changed: its SHA-256 is not the one in "
                    f"{Path(path).name}."
                )

    def _drop_outdated_name(self, path: str, saved: dict[str, Any]) -> None:
        if "name" in saved and "name" not in self._given and self._given.keys() & _SCENARIO:
            del saved["name"]
            self.warnings.append(
                f"name in {Path(path).name} was not used: a flag changes its scenario."
            )

    def _migrate(self, path: str, saved: dict[str, Any]) -> None:
        typed = self._given.keys()
        self._may_fill_in = not typed & _FILES  # other files were never read in the former way
        changes = migrate(saved, self._ctx.info_name or "", self._params.keys() - typed)
        fill_in(saved, self._filled)
        saved["order"] = [
            key for key in ("shock", "scenario", "loss") for _ in _values(saved.get(key, []))
        ]
        if changes := [*changes, *self._filled]:
            self.warnings.append(
                f"{Path(path).name} is of format 1, so it was run as it was meant then, with "
                f"{as_typed(*changes)}. Check that this is right, and save the settings again."
            )

    def _opened(self, path: str) -> dict[str, Any]:
        saved = _load(path)
        if str(saved["format_version"]) == "1":
            self._migrate(path, saved)
        for key in self._given.get("unset", ()):
            if saved.pop(key.lstrip("-").replace("_", "-"), None) is None:
                raise InputError(f"--unset: {path} has no key {key!r}")
        self._drop_outdated_name(path, saved)
        self._saved_keys = saved.keys() - self._given.keys()
        return saved

    def completed(self, args: list[str]) -> list[str]:
        """`args` with all that they leave to the file of --settings."""
        if "settings" not in self._given:
            if "unset" in self._given:
                raise InputError("--unset goes with --settings")
            return args
        path = self._given["settings"]
        saved, folder = self._opened(path), Path(path).parent
        options, files = list[list[str]](), []

        def from_here(file: str) -> str:
            return file if os.path.isabs(file) else _relative(folder / file, ".")

        for key, value in sorted(self._read(path, saved), key=lambda entry: entry[0] != "banks"):
            names_files, typed = _names_files(self._params[key]), self._given.get(key)
            digests = (
                [saved["sha256"].get(file) for file in _paths(key, value)] if names_files else []
            )
            value = _moved(key, value, from_here) if names_files else value
            if key in _PAIRS:
                named = {pair.partition("=")[0].strip() for pair in typed or ()}
                value = [pair for pair in value if pair.partition("=")[0].strip() not in named]
                self._given[key] = [*value, *(typed or ())]
            elif typed is None:
                self._given[key] = value
            else:
                value = []
            if key in _FILES:
                files += [value] if value else []
            elif isinstance(value, bool):
                options += [[f"--{key}"]] * value
            else:
                options += [[f"--{key}", each] for each in _values(value)]
            self._note_changes(path, key, digests)
        if "banks" not in self._given:
            raise InputError(f"give BANKS, since {path} has no key banks")
        return [*_in_order(options, saved["order"]), *args, *files]

    def note_order(self, options: Sequence[click.Option]) -> None:
        """Keep the order in which these `options` give the parts of the scenario."""
        self.order = [key for key in map(_key, options) if key in _SCENARIO]

    def former_answers(self, questions: Sequence[Question]) -> list[Setting]:
        """What settings of format 1 took for granted in these `questions`, as far as it is new."""
        return [
            (key, value)
            for key, value in dict.fromkeys(each for one in questions for each in one.former)
            if self._may_fill_in
            and (key, value) not in self._filled
            and (key != "unset" or value in self._saved_keys)
        ]

    def hint(self, questions: Sequence[Question]) -> str:
        """How to leave out the options that `questions` refuse, if the settings give them."""
        keys = {value for one in questions for key, value in one.former if key == "unset"}
        unset = [("unset", key) for key in sorted(self._saved_keys) if key in keys]
        return f"\nTo leave that out of the settings, give {as_typed(*unset)}" if unset else ""

    def _names(self, digests: Mapping[str, str]) -> Callable[[str], str]:
        """A function that gives each file its name without folders."""
        names = file_names(digests)
        return lambda path: names.get(os.path.abspath(path), os.path.basename(path))

    def shown(self, digests: Mapping[str, str]) -> dict[str, Any]:
        """For a report or a workbook, which others will read. The inputs have these `digests`."""
        return {"command": self._ctx.info_name} | self._with_files(self._names(digests))

    def without_folders(self, values: dict[str, Any], digests: Mapping[str, str]) -> dict[str, Any]:
        """The `values` of options, by their names in Python, for others to read."""
        files = {param.name: key for key, param in self._params.items() if _names_files(param)}
        name_of = self._names(digests)
        return {
            name: _moved(files[name], value, name_of) if value and name in files else value
            for name, value in values.items()
        }

    def save(self, path: str, digests: dict[str, str], defaults: dict[str, str]) -> None:
        """Write the options, and the `digests` of the inputs, with paths relative to `path`.

        The `defaults` are written too. They are those that other subcommands do not share.
        """
        import tomli_w

        def from_there(file: str) -> str:
            return _relative(file, Path(path).parent)

        head: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "version": __version__,
            "command": self._ctx.info_name,
        }
        if self._ctx.info_name == "compare" and len(set(self.order)) > 1:
            head["order"] = self.order
        given = self._with_files(from_there) | defaults
        options = {key: _as_saved(value) for key, value in given.items()}
        hashes = {from_there(file): digest for file, digest in digests.items()}
        write_text(path, tomli_w.dumps(head | options | {"sha256": hashes}))
