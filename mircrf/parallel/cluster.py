"""Workers that belong to a Dask scheduler."""

import ctypes
import logging
import math
import os
import sys
import time
import warnings
from collections.abc import Sequence
from concurrent.futures import CancelledError, Future
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from mircrf.errors import InputError, MircrfError, MircrfWarning
from mircrf.parallel.remote import Request, answer
from mircrf.version import __version__

_CONNECT_SECONDS = 10
_ROLL_CALL_SECONDS = 1.0  # how soon a worker that joins or leaves is noticed
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from malloc.h

logger = logging.getLogger("mircrf")


class Cluster:
    """`shared` are the paths that every worker has to see."""

    def __init__(self, address: str, shared: Sequence[Path]) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise MircrfError("--scheduler needs Dask: pip install 'mircrf[cluster]'") from None
        self._address, self._shared = address, shared
        self._names: list[str] = []
        self._listed_at = -math.inf
        try:
            self._client: Any = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"{address}: cannot reach a Dask scheduler there ({error})") from None

    def names(self) -> list[str]:
        if time.monotonic() > self._listed_at + _ROLL_CALL_SECONDS:
            try:
                threads = self._roll_call()
                if new := sorted(threads.keys() - set(self._names)):
                    self._check(new, threads)
            except (OSError, CancelledError) as error:
                raise self._gone() from error
            self._names, self._listed_at = sorted(threads), time.monotonic()
        return self._names

    def submit(self, name: str, request: Request) -> Future[bytes | None]:
        from distributed import KilledWorker

        outcome: Future[bytes | None] = Future()

        def finish(task: Any) -> None:
            try:
                outcome.set_result(task.result())
            except KilledWorker:
                outcome.set_exception(ChildProcessError())
            except (OSError, CancelledError):
                outcome.set_exception(self._gone())
            except Exception as error:
                outcome.set_exception(error)

        if self._client.status != "running":
            raise self._gone()
        # If that worker dies, Dask hands the request to another.
        placing = {"workers": [name], "allow_other_workers": True}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # a model, once a worker
            task = self._client.submit(_answer, *request, pure=False, **placing)
        task.add_done_callback(finish)
        return outcome

    def close(self) -> None:
        # Closing while it tries to reach a lost scheduler again, Dask logs a long traceback.
        noise = logging.getLogger("distributed.client")
        was_disabled, noise.disabled = noise.disabled, True
        try:
            self._client.close()
        finally:
            noise.disabled = was_disabled

    def _roll_call(self) -> dict[str, int]:
        if self._client.status != "running":
            raise self._gone()
        if not (threads := self._client.nthreads()):
            logger.info("waiting for a worker to join %s", self._address)
        while not threads:
            time.sleep(_ROLL_CALL_SECONDS)
            threads = self._client.nthreads()
        return dict(threads)

    def _check(self, names: list[str], threads: dict[str, int]) -> None:
        def ask(function: Any, argument: str) -> dict[str, Any]:
            # Functions of the standard library, as a worker may lack ours.
            replies = self._client.run(function, argument, workers=names, on_error="return")
            return {name: r for name, r in replies.items() if not isinstance(r, OSError)}

        for name, found in ask(version, "mircrf").items():
            if found != __version__:
                has = f"mircrf {found}" if isinstance(found, str) else "no mircrf"
                raise MircrfError(
                    f"the worker {name} has {has}; install mircrf {__version__} there"
                )
        for path in self._shared:
            for name, seen in ask(os.path.exists, str(path)).items():
                if not seen:
                    raise MircrfError(f"{path}: the worker {name} cannot see it; share its folder")
        if any(threads[name] > 1 for name in names):
            message = "each worker uses one core; start them with --nworkers N --nthreads 1"
            warnings.warn(message, MircrfWarning, stacklevel=2)

    def _gone(self) -> MircrfError:
        return MircrfError(f"{self._address}: lost the connection to the scheduler")


def _answer(token: str, function: bytes | None, item: bytes | None) -> bytes | None:
    _keep_freed_memory()
    return answer(Request(token, function, item))


@cache
def _keep_freed_memory() -> None:
    """Dask has glibc give every freed array back to the system, and the next is faulted in anew.

    These are the limits that glibc would otherwise reach by itself.
    """
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_TRIM_THRESHOLD, 2**26)
        mallopt(_M_MMAP_THRESHOLD, 2**25)
