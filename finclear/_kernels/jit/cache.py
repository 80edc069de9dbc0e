"""Keeping compiled kernels on disk. A fault here means compiling again, and nothing worse.

Numba's own cache is not used, since it has an index of numbered files. A truncated index stops the
run, and two processes that compile at once can each point it at the other's code. Here each entry
is one file with a checksum, named after all that its code depends on.
"""

import hashlib
import os
import pickle
import stat
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys
from numba.misc.appdirs import AppDirs

_CHECKSUM = hashlib.sha256().digest_size


def _user_folder() -> Path:
    """The XDG specification counts an empty or relative setting as none, and Numba does not."""
    folder = Path(AppDirs(appname="numba", appauthor=False).user_cache_dir)
    return folder if folder.is_absolute() else Path(os.path.expanduser("~/.cache/numba"))


def _folders() -> list[Path]:
    """Where entries may be. All are read, and the first that can be written takes new ones.

    Loading an entry runs its code. So no folder is relative, since the working directory may hold
    files from anyone.
    """
    chosen = Path(numba.config.CACHE_DIR, "finclear")
    first = chosen if chosen.is_absolute() else Path(__file__).parents[1] / "__pycache__"
    return [folder for folder in (first, _user_folder() / "finclear") if folder.is_absolute()]


def _is_trusted(path: Path) -> bool:
    """Whether only this user, an administrator or whoever installed finclear can change `path`."""
    if not hasattr(os, "geteuid"):  # Windows keeps each user's folders private
        return True
    found, source = path.stat(), Path(__file__).stat()
    writers = found.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    if found.st_gid == source.st_gid:  # such users could change finclear itself
        writers &= ~source.st_mode
    return found.st_uid in (os.geteuid(), 0, source.st_uid) and not writers


def share(folder: Path) -> None:
    """Let all users read the entries in `folder`, as those of a container image must be."""
    with suppress(OSError):  # it may be the folder of another user, who has filled it
        folder.chmod(folder.stat().st_mode | 0o055)


def _write(path: Path, data: bytes) -> None:
    path.parent.mkdir(0o700, parents=True, exist_ok=True)
    if not _is_trusted(path.parent):
        raise PermissionError(f"others can write to {path.parent}")
    draft = path.with_suffix(f".{os.urandom(8).hex()}.tmp")
    try:
        draft.write_bytes(hashlib.sha256(data).digest() + data)
        draft.chmod(0o644)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


class KernelCache(caching.NullCache):
    """The cache of the kernel called `name`, which must tell versions of its source apart."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._folders = _folders()

    def _file_name(self, signature: Any, codegen: Any) -> str:
        versions = sys.version, numba.__version__, np.__version__
        key = repr((str(signature), codegen.magic_tuple(), versions))  # with the processor's kind
        return f"{self._name}.{hashlib.sha256(key.encode()).hexdigest()[:16]}.nbc"

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)  # all that loaded code needs; `context.refresh` takes 0.3 s more
        for folder in self._folders:
            with suppress(Exception):  # absent, unreadable, or Numba's private parts have changed
                path = folder / self._file_name(signature, context.codegen())
                if not (_is_trusted(folder) and _is_trusted(path)):
                    continue
                stored = path.read_bytes()
                checksum, data = stored[:_CHECKSUM], stored[_CHECKSUM:]
                if hashlib.sha256(data).digest() == checksum:
                    return compiler.CompileResult._rebuild(context, *pickle.loads(data))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        for folder in self._folders:
            with suppress(Exception):  # a full or read-only disk, or a change within Numba
                if not result.library.has_dynamic_globals:  # which hold this process's addresses
                    name = self._file_name(signature, result.codegen)
                    _write(folder / name, serialize.dumps(result._reduce()))
                return

    def has(self, signature: Any, codegen: Any) -> bool:
        """Whether there is an entry for `signature`. It may still turn out to be unsound."""
        name = self._file_name(signature, codegen)
        return any(os.path.exists(folder / name) for folder in self._folders)

    def folder(self) -> Path | None:
        """The first folder in which this kernel has been stored, for any signature."""
        for folder in self._folders:
            with suppress(OSError):
                if _is_trusted(folder) and any(folder.glob(f"{self._name}.*.nbc")):
                    return folder
        return None
