"""numba's cache of compiled kernels, made safe against damage to its files.

numba trusts what it reads: a file cut short raises an error on every later run, and altered machine
code would be executed. Here a damaged entry counts as absent, so its kernel is compiled again.
"""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core import serialize
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys


class CheckedCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file: Any = _CheckedFiles(self._cache_file)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba's own would first import all that it can compile, which is slower than an analysis.
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # on a full disk, the kernel still runs
            super().save_overload(sig, data)


class _CheckedFiles:
    """Keeps each entry with its checksum. Unpickling damaged bytes can raise any error at all."""

    def __init__(self, files: IndexDataCacheFile) -> None:
        self._files, self.flush = files, files.flush

    def load(self, key: Any) -> Any:
        with suppress(Exception):
            checksum, content = self._files.load(key)
            if hashlib.sha256(content).digest() == checksum:
                saved_key, data = pickle.loads(content)
                return data if saved_key == key else None  # a damaged index may point elsewhere
        return None

    def save(self, key: Any, data: Any) -> None:
        content = serialize.dumps((key, data))
        entry = hashlib.sha256(content).digest(), content
        try:
            self._files.save(key, entry)
        except Exception:  # the index cannot be read, so it starts afresh
            self.flush()
            self._files.save(key, entry)
