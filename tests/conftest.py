import json
import os
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import pytest

ROOT = Path(__file__).parents[1]
# For every process that a test starts. An unforeseen error must not pass for a clear one.
os.environ["MIRCRF_TRACEBACK"] = os.environ["PYTHONWARNDEFAULTENCODING"] = "1"
os.environ["PYTHONPATH"] = os.pathsep.join([str(ROOT), str(ROOT / "tests/strict")])


@pytest.fixture(scope="session")
def data():
    """The folder of real data, which is not part of the project."""
    if not os.environ.get("MIRCRF_DATA"):
        pytest.skip("MIRCRF_DATA is not set")
    return Path(os.environ["MIRCRF_DATA"])


@pytest.fixture(scope="session")
def cli():
    """Run the command line in a process of its own, as a user would."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "mircrf", *map(str, arguments)]
        result = subprocess.run(command, capture_output=True, **options)
        result.out = result.stdout.decode(errors="replace")
        result.err = result.stderr.decode(errors="replace")
        assert not re.search("Traceback|MIRCRF_TRACEBACK", result.err), result.err
        return result

    return run


@pytest.fixture(scope="session")
def demo_run(cli, tmp_path_factory):
    """A task's demo recipe, run with none of the extras, once for all tests and processes."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base

    def run(task):
        if not (place := shared / f"{task}-demo").exists():
            own, without = tmp_path_factory.mktemp("demo"), "torch librosa fluidsynth"
            environment = os.environ | {"ABSENT_MODULES": without}
            done = cli("run", f"{task}-demo", "-o", own / "run", env=environment)
            assert done.returncode == 0, done.err
            (own / "printed").write_bytes(done.stdout)
            with suppress(OSError):  # another process was quicker
                own.rename(place)
        rows = json.loads((place / "run/results.json").read_bytes())["rows"]
        return SimpleNamespace(
            folder=place / "run",
            printed=(place / "printed").read_text("utf-8"),
            model=place / f"run/{task}.model",
            rows=rows,
            scores={row["system"]: row["scores"] for row in rows if row["data"] == rows[0]["data"]},
        )

    return run
