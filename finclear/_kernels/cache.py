"""Keeping compiled kernels on disk. A fault here means compiling again, and nothing worse.

Numba's own cache has an index of numbered files. A cut index stops the run, and two processes
that compile at once can each point it at the other's code. Here each entry is one file, named
after all that its code depends on, with a checksum.
"""

import hashlib
import os
import pickle
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching, serialize

_CHECKSUM = hashlib.sha256().digest_size


class _Entries:
    """Stands in for Numba's index and data files."""

    def __init__(self, folder: str, name: str) -> None:
        self._folder, self._name = Path(folder), name

    def _path(self, key: Any) -> Path:
        # The key has the argument types, and the processor's name and features.
        signature, processor, _ = key
        text = repr((str(signature), processor, numba.__version__, np.__version__))
        cpu = re.sub(r"\W", "_", processor[1])
        return (
            self._folder
            / f"{self._name}.{cpu}.{hashlib.sha256(text.encode()).hexdigest()[:16]}.nbc"
        )

    def load(self, key: Any) -> Any:
        stored = self._path(key).read_bytes()
        checksum, data = stored[:_CHECKSUM], stored[_CHECKSUM:]
        return pickle.loads(data) if hashlib.sha256(data).digest() == checksum else None

    def save(self, key: Any, entry: Any) -> None:
        data, path = serialize.dumps(entry), self._path(key)
        draft = path.with_suffix(f".{os.urandom(8).hex()}.tmp")
        try:
            draft.write_bytes(hashlib.sha256(data).digest() + data)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    def is_empty(self) -> bool:
        return not any(self._folder.glob(f"{self._name}.*.nbc"))


class KernelCache(caching.FunctionCache):
    """The cache of one kernel. Its folder is Numba's choice, so NUMBA_CACHE_DIR applies."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _Entries(self.cache_path, self._impl.filename_base)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # absent, unreadable, or from a library that has since changed
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):  # a full or read-only disk
            super().save_overload(signature, result)

    def is_empty(self) -> bool:
        """Whether this kernel has never been stored."""
        return self._cache_file.is_empty()
