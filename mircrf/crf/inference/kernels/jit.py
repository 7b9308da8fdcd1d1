"""The decorator that compiles a kernel, caches it on disk and announces the wait."""

import logging
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

# Sums may be reordered so that they vectorise. Infinities keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    options = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:  # Neither the package nor the user's cache folder is writable.
        return numba.njit(function, **options)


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
