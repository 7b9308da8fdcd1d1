"""Interruptions, full disks, and processes that share Numba's cache."""

import json
import os
import signal
import subprocess
import sys

import pytest

from tests.sounds import DEMO, ROOT

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")
KERNEL = """
import logging, numpy as np
logging.basicConfig(level=logging.INFO)
from mircrf.crf.inference.kernels.choices import combine
print(*(combine(np.array([1, 7], kind), 2, True) for kind in ("f4", "f8")))
"""


def fill_the_disk():
    import resource

    resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))


def start_kernel(cache, **options):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    command = [sys.executable, "-c", KERNEL]
    return subprocess.Popen(command, cwd=ROOT, env=environment, **pipes, **options)


def had_to_compile(process):
    output = process.communicate()[0]
    assert output.endswith("7.0 7.0\n"), output
    return "Compiling" in output


@posix
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_is_quiet_and_leaves_nothing(tmp_path, number):
    command = [sys.executable, "-m", "mircrf", "chords", "-", "-o", tmp_path / "out.lab"]
    with subprocess.Popen(
        command,
        cwd=ROOT,
        env=os.environ | {"TMPDIR": str(tmp_path)},
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        process.stdin.write(bytes(2**20))  # more than a pipe holds, so the copying has begun
        process.stdin.flush()
        process.send_signal(number)
        assert b"Traceback" not in process.communicate()[1]
    assert process.returncode == 128 + number
    assert not list(tmp_path.iterdir())


@posix
@pytest.mark.parametrize("source", [DEMO, "-"])
def test_a_full_disk_keeps_the_old_output(cli, tmp_path, monkeypatch, source):
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    (output := tmp_path / "out.lab").write_text("old")
    result = cli("chords", source, "-o", output, input=DEMO.read_bytes(), preexec_fn=fill_the_disk)
    assert (result.returncode, result.err.count("\n")) == (1, 1)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out.lab": "old"}


@posix
def test_kernels_run_when_their_cache_cannot_be_saved(tmp_path):
    assert had_to_compile(start_kernel(tmp_path, preexec_fn=fill_the_disk))


def test_a_shared_cache_recovers_from_mixed_up_and_damaged_files(tmp_path):
    for process in [start_kernel(tmp_path) for _ in range(2)]:
        had_to_compile(process)
    # What a race can leave: the entry for one type holds the code for the other.
    first, second = sorted(tmp_path.rglob("*combine*.nbc"))
    first.write_bytes(second.read_bytes())
    assert had_to_compile(start_kernel(tmp_path))
    next(tmp_path.rglob("*combine*.nbi")).write_bytes(b"")
    assert had_to_compile(start_kernel(tmp_path))
    assert not had_to_compile(start_kernel(tmp_path))


def test_evaluation_counts_the_flaws_that_it_mends(cli, tmp_path):
    rows = ["0 1.000000000001 C", "1 2 G", "2 2 F", "3 2.5 F", "3 4 Am", "4 5 C"]
    (tmp_path / "ref.lab").write_text("\n".join(rows))
    (tmp_path / "est.lab").write_text("0 1 C\n1 3 G\n3 4 Am\n4 5 C\n5 9 D\n")
    document = json.loads(
        cli("evaluate", "chords", "ref.lab", "est.lab", "--json", cwd=tmp_path).out
    )
    kinds = ["backwards", "empty", "gaps", "overhangs", "overlaps"]
    assert document["mended"] == dict.fromkeys(kinds, 1)
    assert document["scores"]["majmin"] == 1
