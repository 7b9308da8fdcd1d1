"""A real Dask scheduler and its workers, reachable from this machine only."""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from distributed import Client

# Even with no dashboard, Dask serves HTTP on every interface unless it is given an address.
_PRIVATE = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
_PATIENCE_SECONDS = 120


class Loopback:
    def __init__(self, folder):
        self.folder, self.processes, self.client = Path(folder), [], None

    def start(self):
        file = self.folder / "scheduler.json"
        self._launch("scheduler", "--port", "0", "--scheduler-file", file)
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not (file.exists() and file.read_text().endswith("}")):
            if time.monotonic() > deadline or self.processes[0].poll() is not None:
                raise RuntimeError((self.folder / "log").read_text())
            time.sleep(0.05)
        self.address = json.loads(file.read_text())["address"]
        self.client = Client(self.address, timeout=_PATIENCE_SECONDS, set_as_default=False)

    def add_workers(self, count, *flags):
        """Return their processes, once they have joined."""
        wanted = len(self.client.nthreads()) + count
        options = ["--nthreads", "1", "--local-directory", self.folder, *flags]
        started = [self._launch("worker", self.address, *options) for _ in range(count)]
        self.client.wait_for_workers(wanted, timeout=_PATIENCE_SECONDS)
        return started

    def stop(self):
        if self.client:
            self.client.close()
        for process in reversed(self.processes):
            process.terminate()
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

    def _launch(self, *arguments):
        command = [sys.executable, "-m", "dask", *arguments, *_PRIVATE]
        with (self.folder / "log").open("a") as log:
            self.processes.append(
                subprocess.Popen(command, cwd=self.folder, stdout=log, stderr=log)
            )
        return self.processes[-1]


@contextmanager
def loopback_cluster():
    with tempfile.TemporaryDirectory() as folder:
        cluster = Loopback(folder)
        try:
            cluster.start()
            yield cluster
        finally:
            cluster.stop()
