"""Numba's cache of compiled code, made unable to stop or mislead a run."""

from contextlib import suppress
from typing import Any


class ForgivingCache:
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
