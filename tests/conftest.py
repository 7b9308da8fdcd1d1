import os
import re
import subprocess
import sys
from pathlib import Path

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
