import os
import signal
import subprocess
import sys
import warnings
from itertools import count, islice

import pytest

from mircrf import InputError, MircrfError, MircrfWarning
from mircrf.parallel.workers import workers
from tests.sounds import DEMO, ROOT


@pytest.fixture(scope="module")
def mapper():
    with workers(2) as started:
        yield started


def test_results_come_in_order_and_lazily_from_both_processes(mapper):
    offset = 5
    results = list(islice(mapper(lambda n: (n + offset, os.getpid()), count()), 50))
    assert [value for value, _ in results] == list(range(5, 55))
    assert len({pid for _, pid in results} - {os.getpid()}) == 2


def test_warnings_and_errors_reach_the_caller(mapper):
    def work(n):
        if n:
            raise InputError("bad track")
        warnings.warn("odd track", MircrfWarning, stacklevel=1)

    results = mapper(work, [0, 1])
    with pytest.warns(MircrfWarning, match="odd track"):
        next(results)
    with pytest.raises(InputError, match="bad track"):
        next(results)


def test_parts_stay_with_their_workers(mapper):
    held = {}

    def add(part, amount):
        held[part] = held.get(part, part) + amount
        return held[part]

    with mapper.resident(add, 5) as call:
        call(10)
        assert call(100) == [110, 111, 112, 113, 114]
    assert not held


def test_an_item_that_kills_its_workers_costs_only_itself(mapper):
    def work(n):
        return os.kill(os.getpid(), signal.SIGKILL) if n == 2 else n

    assert list(mapper(work, range(6), if_fatal=str)) == [0, 1, "2", 3, 4, 5]
    with pytest.raises(MircrfError, match="keep dying"):
        list(mapper(work, [2]))


def test_a_batch_on_two_processes_says_what_one_does(cli, songs, tmp_path):
    (tmp_path / "bad.wav").write_text("not audio")
    files = [songs / "0.wav", tmp_path / "bad.wav", "-", songs / "1.wav"]
    piped = (songs / "2.wav").read_bytes()
    one, two = (cli("chords", *files, "--jobs", jobs, input=piped) for jobs in (1, 2))
    assert (two.returncode, two.out, two.err) == (1, one.out, one.err)
    assert two.out.count("# ") == 3
    assert "bad.wav" in two.err


def test_a_fork_inherits_no_garbage_of_the_audio_decoder():
    script = f"""
import gc
from mircrf.parallel.workers import workers
from mircrf.io.audio import load_audio

gc.disable()
load_audio({str(DEMO)!r}, None, rate=8000)
with workers(2) as mapper:
    print(*mapper(lambda _: gc.collect() >= 0, range(2)))  # or it would hang
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, timeout=120, cwd=ROOT
    )
    assert done.stdout.split() == [b"True", b"True"]
