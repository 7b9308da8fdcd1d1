"""The decorator that compiles a kernel, caches it on disk and announces the wait."""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from llvmlite import ir  # type: ignore[import-untyped]
from numba.core import event
from numba.extending import intrinsic

# Sums may be reordered so that they vectorise. Infinities keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    options = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
    try:
        compiled: Any = numba.njit(function, cache=True, **options)
    except RuntimeError:  # Neither the package nor the user's cache folder is writable.
        return numba.njit(function, **options)
    if hasattr(compiled, "_cache"):  # It has none under NUMBA_DISABLE_JIT.
        compiled._cache = _ForgivingCache(compiled._cache)
    return compiled


@intrinsic
def larger(context: Any, a: Any, b: Any) -> Any:
    """`max` of two floats of one type, neither of them NaN, as one vector instruction.

    Numba's `max` is a comparison and a choice. LLVM does not vectorise a reduction of those, and
    turns an update in place into masked stores, which AMD processors run ten times slower.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        real = values[0].type
        kind = ir.FunctionType(real, [real, real])
        function = builder.module.declare_intrinsic("llvm.maxnum", [real], kind)
        return builder.call(function, values, fastmath=("nnan", "nsz"))

    return a(a, a), generate


class _CompilationNotice(event.Listener):
    """Numba sends this event only after it has missed its cache."""

    given = False

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if not self.given and module.startswith("mircrf."):
            self.given = True
            logging.getLogger("mircrf").info("Compiling the CRF kernels; later runs reuse them")

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _CompilationNotice())


class _ForgivingCache:
    """Wraps a kernel's cache, so that a full disk or a damaged entry costs only a compilation."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            compiled = self._cache.load_overload(signature, context)
        except Exception:  # Unpickling a damaged file fails with errors of every kind.
            with suppress(OSError):
                self._cache.flush()
            return None
        # Processes that compile for different types at once may each take the same file name.
        if compiled and isinstance(signature, tuple) and compiled.signature.args != signature:
            return None
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            self._cache.save_overload(signature, compiled)
