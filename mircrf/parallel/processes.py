"""Workers that are processes of this machine."""

import gc
import multiprocessing
import signal
import sys
import threading
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from multiprocessing.connection import Connection

from threadpoolctl import threadpool_limits

from mircrf.parallel.remote import Request, answer


class Processes:
    """Unlike a `ProcessPoolExecutor`, this can address one worker, and survives its death."""

    def __init__(self, count: int) -> None:
        # A fork starts in milliseconds with everything imported, but is safe only without threads.
        can_fork = sys.platform == "linux" and threading.active_count() == 1
        method = "fork" if can_fork and "torch" not in sys.modules else "spawn"
        gc.collect()  # or a fork would free FFmpeg's garbage, and wait for threads that it lacks
        self._workers: dict[str, _Worker] = {}
        for number in range(count):
            others = [worker.pipe for worker in self._workers.values()]
            self._workers[str(number)] = _Worker(method, others)

    def names(self) -> list[str]:
        return list(self._workers)

    def submit(self, name: str, request: Request) -> Future[bytes | None]:
        worker = self._workers[name]
        return worker.queue.submit(worker.ask, request)

    def close(self) -> None:
        for worker in self._workers.values():
            worker.stop()
        for worker in self._workers.values():
            worker.queue.shutdown(cancel_futures=True)
            worker.process.join()
            worker.pipe.close()


class _Worker:
    def __init__(self, method: str, others: Sequence[Connection]) -> None:
        self.queue = ThreadPoolExecutor(1)
        self._stopped, self._changing = False, threading.Lock()
        self._start(method, others)

    def ask(self, request: Request) -> bytes | None:
        try:
            self.pipe.send(request)
            reply: bytes | None = self.pipe.recv()
        except (EOFError, OSError) as error:
            with self._changing:
                if not self._stopped:
                    self.process.join()
                    self.pipe.close()
                    self._start("spawn", [])
            raise ChildProcessError from error
        return reply

    def stop(self) -> None:
        with self._changing:
            self._stopped = True
            self.process.terminate()

    def _start(self, method: str, others: Sequence[Connection]) -> None:
        self.pipe, far_end = multiprocessing.Pipe()
        inherited = [self.pipe, *others] if method == "fork" else []
        start = multiprocessing.get_context(method).Process  # type: ignore[attr-defined]
        self.process = start(target=_serve, args=(far_end, inherited), daemon=True)
        self.process.start()
        far_end.close()


def _serve(pipe: Connection, inherited: Sequence[Connection]) -> None:
    # With the parent's ends closed here, its death, however sudden, ends this process too.
    for other in inherited:
        other.close()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # unwinding removes half-written files
    import numpy  # noqa: F401  (Only a library that is loaded can be limited.)

    threadpool_limits(1)
    with suppress(EOFError, OSError):
        while True:
            pipe.send(answer(pipe.recv()))
