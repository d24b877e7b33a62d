"""How kernels are compiled: serial, free of the GIL, and cached where that is possible."""

import hashlib
import logging
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
import platformdirs
from numba.core import serialize
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.runtime import rtsys
from numba.core.types import unliteral

from adarmst_nb.core import times
from adarmst_nb.core.progress import stage

Function = TypeVar("Function", bound=Callable[..., Any])

_CONFIG: Any = numba.config
IS_COMPILED = not _CONFIG.DISABLE_JIT
# "contract" allows fused multiply-adds, and none of fastmath's unsafe assumptions.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,  # C never calls a kernel
}


def _cache_folder() -> str:
    # numba notices a change in a kernel's own file, but not in the kernels that it calls, nor in
    # the constants that it imports.
    files = [*sorted(Path(__file__).parent.glob("*.py")), Path(times.__file__)]
    sources = b"".join(path.read_bytes() for path in files)
    base = _CONFIG.CACHE_DIR or platformdirs.user_cache_dir("adarmst_nb")
    return str(Path(base, f"kernels-{hashlib.sha256(sources).hexdigest()[:12]}"))


CACHE_FOLDER = _cache_folder()


def kernel(function: Function) -> Function:
    """Compile `function` on first use. Dividing by zero gives inf or NaN, as in numpy."""
    if not IS_COMPILED:
        return np.errstate(all="ignore")(function)  # compiled code overflows in silence too
    compiled: Any = numba.njit(function, pipeline_class=_Announced, **_OPTIONS)
    users_folder, _CONFIG.CACHE_DIR = _CONFIG.CACHE_DIR, CACHE_FOLDER
    try:
        compiled._cache = _CheckedCache(function)  # as `enable_caching` does with numba's own
    except RuntimeError:
        pass  # No folder is writable, so every process compiles afresh.
    finally:
        _CONFIG.CACHE_DIR = users_folder
    return compiled


def part(function: Function) -> Function:
    """Compile `function` into the kernels that call it. Called from Python, it stays Python.

    It must neither make nor return an array. It then counts no references to those that it is
    given, which would take a quarter of the time of a draw.
    """
    return _as_part(function, counts_references=False)


def allocating_part(function: Function) -> Function:
    """Compile `function` as a `part` that may make and return arrays."""
    return _as_part(function, counts_references=True)


def _as_part(function: Function, *, counts_references: bool) -> Function:
    if IS_COMPILED:
        _make_callable_in_kernels(function, _OPTIONS | {"_nrt": counts_references})
    return function


def _make_callable_in_kernels(function: Any, options: dict[str, Any]) -> None:
    """Let kernels call `function`, which itself is left as it is for Python to call."""
    options = options | {"pipeline_class": _PartCompiler, "no_cpython_wrapper": True}
    compiled: Any = numba.njit(function, **options)
    for_types = compiled.get_call_template
    # Otherwise numba would compile it again for each constant that it is called with.
    compiled.get_call_template = lambda kinds, named: for_types(tuple(map(unliteral, kinds)), named)
    # The function keeps its compiled form alive, since numba's type refers to that only weakly.
    function.compiled, function._numba_type_ = compiled, numba.typeof(compiled)


class _PartCompiler(Compiler):
    """A compiler that leaves a part as LLVM's intermediate code until a kernel takes it in.

    numba would optimise it and make its machine code, and then do both again in each caller.
    """

    def compile_extra(self, func: Any) -> Any:
        context = self.state.targetctx  # a copy, for this function alone
        self.state.library = _Intermediate(context.codegen(), func.__qualname__)
        # There is nothing to execute, but numba wants a distinct built-in to know the function by.
        context.get_executable = lambda *_: [].clear
        return super().compile_extra(func)


class _Intermediate(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        return

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Announced(Compiler):
    def compile_extra(self, func: Any) -> Any:
        with stage("Compiling, once only", on_any_thread=True):
            return super().compile_extra(func)


class _CheckedCache(FunctionCache):
    """numba's cache of compiled kernels, made safe against damage to its files.

    numba trusts what it reads: a file cut short raises an error on every later run, and altered
    machine code would be executed. Here a damaged entry counts as absent, so it is compiled again.
    """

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
    """Cache files with a checksum for each entry. Unpickling damaged bytes can raise any error."""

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


if not IS_COMPILED:
    logging.getLogger(__name__).warning(
        "NUMBA_DISABLE_JIT is set, so resampling is far slower. Unset it."
    )

# core/ knows nothing of numba, so the rules that kernels share with it are made parts here.
for _rule in (times.are_apart, times.reaches):
    part(_rule)
