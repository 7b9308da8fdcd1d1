import os
import subprocess
import sys
from pathlib import Path

import pytest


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
        environment = {**os.environ, "PYTHONPATH": str(Path(__file__).parents[1])}
        command = [sys.executable, "-m", "mircrf", *map(str, arguments)]
        result = subprocess.run(command, capture_output=True, env=environment, **options)
        result.out, result.err = result.stdout.decode(errors="replace"), result.stderr.decode()
        assert "Traceback" not in result.err, result.err
        return result

    return run
