"""Running a function over many items: here, in worker processes, or on a Dask cluster."""

import os
import pickle
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import cloudpickle

from mircrf.errors import InputError, MircrfError
from mircrf.parallel.remote import Reply, Request

_IN_FLIGHT = 2  # for each worker, so that none waits for its next item
_MOST_AHEAD = 16  # results for each worker that may wait for a slow item before them
_ATTEMPTS = 2


class Pool(Protocol):
    def names(self) -> list[str]:
        """The workers that there are now."""

    def submit(self, name: str, request: Request) -> Future[bytes | None]:
        """The future raises `ChildProcessError` if the worker dies."""

    def close(self) -> None: ...


@contextmanager
def workers(
    jobs: int, scheduler: str | None = None, shared: Sequence[Path] = ()
) -> Iterator["Workers"]:
    """`jobs` processes of one thread each, or a scheduler's workers, which must see `shared`."""
    pool: Pool
    if scheduler is not None:
        from mircrf.parallel.cluster import Cluster

        if jobs > 1:
            raise InputError("give --jobs or --scheduler, not both")
        pool = Cluster(scheduler, shared)
    elif jobs > 1:
        from mircrf.parallel.processes import Processes

        pool = Processes(jobs)
    else:
        yield Workers()
        return
    with closing(pool):
        yield Workers(pool)


def _nothing() -> None:
    pass


@dataclass(frozen=True)
class Workers:
    """A lazy `map` that keeps its order. Without a pool, the work is done in this process.

    The function, which may be a closure, travels to each worker once. Its warnings and errors are
    raised here. The items of a worker that dies are done again. A worker calls `prelude` before
    each item.
    """

    pool: Pool | None = None
    prelude: Callable[[], object] = _nothing

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy that reaches a worker does its work there."""
        return Workers, ()

    def __call__(
        self,
        function: Callable[[Any], Any],
        items: Iterable[Any],
        if_fatal: Callable[[Any], Any] | None = None,
    ) -> Iterator[Any]:
        """`if_fatal` gives the result for an item on which workers keep dying."""
        if self.pool is None:
            return map(function, items)
        return _Sent(self.pool, function, self.prelude).map(items, if_fatal)

    @contextmanager
    def resident(self, function: Callable[[Any, Any], Any], parts: int) -> Iterator[Any]:
        """Yield `call(argument)`, which lists `function(part, argument)` for each part's number.

        A part goes to the same worker every time, where `function` may keep its data.
        """
        if self.pool is None:
            yield lambda argument: [function(part, argument) for part in range(parts)]
            return
        pool = self.pool
        sent = _Sent(pool, lambda share: [function(n, share[1]) for n in share[0]], self.prelude)

        def call(argument: Any) -> list[Any]:
            names = pool.names()[:parts]
            shares = [(range(first, parts, len(names)), argument) for first in range(len(names))]
            results = list(sent.map(shares, placed=names))
            return [results[part % len(names)][part // len(names)] for part in range(parts)]

        yield call
        sent.forget()


@dataclass
class _Call:
    index: int
    item: Any
    worker: str
    deaths: int = 0


class _Sent:
    """A function, and which workers have it."""

    def __init__(
        self, pool: Pool, function: Callable[[Any], Any], prelude: Callable[[], object]
    ) -> None:
        def call(item: Any) -> Any:
            prelude()
            return function(item)

        self._pool, self._token = pool, os.urandom(16).hex()
        self._function: bytes = cloudpickle.dumps(call)
        self._holders: set[str] = set()

    def map(
        self,
        items: Iterable[Any],
        if_fatal: Callable[[Any], Any] | None = None,
        placed: Sequence[str] = (),
    ) -> Iterator[Any]:
        """Each item goes to the worker that is least busy, or to the one `placed` for it."""
        waiting, due = enumerate(items), 0
        running: dict[Future[bytes | None], _Call] = {}
        finished: dict[int, Reply] = {}
        while True:
            names = placed or self._pool.names()
            while len(finished) < _MOST_AHEAD * len(names):
                load = Counter(call.worker for call in running.values())
                idlest = min(names, key=load.__getitem__)
                if load[idlest] >= _IN_FLIGHT or (upcoming := next(waiting, None)) is None:
                    break
                call = _Call(*upcoming, placed[upcoming[0]] if placed else idlest)
                running[self._submit(call)] = call
            if due in finished:
                yield _unpacked(finished.pop(due))
                due += 1
            elif not running:
                return
            timeout = 0 if due in finished else None
            for future in wait(running, timeout, FIRST_COMPLETED).done:
                call = running.pop(future)
                if reply := self._reply(future, call, if_fatal):
                    finished[call.index] = reply
                else:
                    self._holders.discard(call.worker)
                    running[self._submit(call)] = call

    def forget(self) -> None:
        names = self._holders.intersection(self._pool.names())
        wait([self._pool.submit(name, Request(self._token, None, None)) for name in names])

    def _submit(self, call: _Call) -> Future[bytes | None]:
        function = None if call.worker in self._holders else self._function
        self._holders.add(call.worker)
        request = Request(self._token, function, cloudpickle.dumps(call.item))
        return self._pool.submit(call.worker, request)

    def _reply(
        self, future: Future[bytes | None], call: _Call, if_fatal: Callable[[Any], Any] | None
    ) -> Reply | None:
        """None if the call has to be made again."""
        try:
            content = future.result()
        except ChildProcessError:
            call.deaths += 1
            if call.deaths < _ATTEMPTS:
                return None
            if if_fatal is None:
                raise MircrfError("workers keep dying on one item; is memory short?") from None
            return Reply(if_fatal(call.item), None, [])
        return None if content is None else pickle.loads(content)


def _unpacked(reply: Reply) -> Any:
    for message, category in reply.warned:
        warnings.warn(message, category, stacklevel=3)
    if reply.error:
        raise reply.error
    return reply.value
