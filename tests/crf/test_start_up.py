"""What a fresh process imports, compiles and says."""

import doctest
import importlib
import os
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest

from mircrf import crf

ROOT = Path(__file__).parents[2]


def run(code, **environment):
    command = [sys.executable, "-c", code]
    options = {"cwd": ROOT, "env": os.environ | environment, "capture_output": True, "text": True}
    result = subprocess.run(command, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout + result.stderr


def test_decoding_a_song_sized_job_loads_nothing_slow():
    code = """
import sys, numpy as np
from mircrf.crf import ChainCRF, SemiMarkovCRF, SparseChainCRF, best_path, path_marginals
model, X = ChainCRF.load("tests/crf/saved/ChainCRF.crf"), [np.ones((50, 3), np.float32)]
model.predict(X), model.predict_marginals(X), model.log_likelihood(X, [[0] * 50])
unary, transition = np.split(np.random.default_rng(0).random((2440, 340), np.float32), [2100])
best_path(unary, transition), path_marginals(unary, transition)
beats = SparseChainCRF.load("tests/crf/saved/SparseChainCRF.crf")
parts = SemiMarkovCRF.load("tests/crf/saved/SemiMarkovCRF.crf")
parts.predict_segments(X), parts.predict_marginals(X)
beats.predict(X), beats.predict_marginals(X), model.score(X, [[0] * 50])
print(*sorted({"numba", "scipy", "sklearn"} & set(sys.modules)))
"""
    assert run(code).strip() == ""


def test_a_process_that_keeps_decoding_gets_the_kernels():
    code = """
import sys, numpy as np
from mircrf.crf import best_path
for frames in (10, 10**6):
    best_path(np.zeros((frames, 2)), np.eye(2))
    print("numba" in sys.modules)
"""
    assert run(code).split() == ["False", "True"]


def test_a_server_may_keep_its_small_jobs_in_numpy():
    code = """
from mircrf.crf import defer_kernels, load_kernels
from mircrf.crf.inference.in_numpy import suffices
for prepare in (defer_kernels, defer_kernels, int, load_kernels, defer_kernels):
    prepare()
    print(int(suffices(2.0)))
"""
    assert run(code).split() == ["1", "1", "0", "0", "0"]


COMPILE = """
import logging, numpy as np
logging.basicConfig(level=logging.INFO)
from mircrf.crf.inference.kernels.choices import combine, share
share(np.zeros(2), 2, True, 0.0, 1.0)
print(combine(np.array([1.0, 7.0]), 2, True))
"""


def test_compilation_is_announced_once_and_then_cached(tmp_path):
    first, second = (run(COMPILE, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert (first.count("INFO:mircrf:Compiling"), second.count("Compiling")) == (1, 0)


def test_kernels_work_with_nowhere_to_cache():
    # File modes do not stop root, so make Numba's own test of a folder fail.
    read_only = """
import tempfile
def refuse(*args, **kwargs):
    raise PermissionError
tempfile.TemporaryFile = refuse
"""
    output = run(read_only + COMPILE + "print(type(combine._cache).__name__)")
    assert output.split()[:2] == ["7.0", "NullCache"]


def test_the_examples_in_docstrings_hold():
    modules = [info.name for info in pkgutil.walk_packages(crf.__path__, "mircrf.crf.")]
    results = [doctest.testmod(importlib.import_module(name)) for name in modules]
    assert sum(result.attempted for result in results) > 5
    assert sum(result.failed for result in results) == 0


@pytest.mark.filterwarnings("error")
def test_the_examples_in_the_guide_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    guide = (ROOT / "docs/core.md").read_text("utf-8")
    blocks = re.findall(r"```python\n(.*?)```", guide, re.DOTALL)
    assert blocks
    exec("\n".join(blocks), {})
