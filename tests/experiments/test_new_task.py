"""A new task is one folder and one line in the list."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from typer.testing import CliRunner

from mircrf import tasks
from mircrf.cli.app import make_app

RECIPE = """
format_version = 1
task = "toy"
data = [{ name = "noise" }]
evaluation = { folds = 3, l2 = [0.01, 1e6], inner_folds = 2 }
"""


@pytest.fixture
def mircrf(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).with_name("toy"), tmp_path / "more/toy")
    monkeypatch.setattr(tasks, "__path__", [*tasks.__path__, str(tmp_path / "more")])
    monkeypatch.setitem(tasks.TASKS, "toy", "levels")
    monkeypatch.chdir(tmp_path)

    def run(line):
        result = CliRunner().invoke(make_app(line.split()), line.split(), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    yield run
    for name in [name for name in sys.modules if name.startswith("mircrf.tasks.toy")]:
        del sys.modules[name]


def test_it_gets_folds_tuning_baselines_batches_and_evaluate(mircrf):
    rng = np.random.default_rng(0)
    for folder in ("data", "truth"):
        Path(folder).mkdir()
    for number in range(6):
        loud = rng.random(12) < 0.7
        samples = rng.normal(0, np.repeat(np.where(loud, 0.2, 0.01), 8000))
        soundfile.write(f"data/{number}.wav", samples, 8000)
        text = "".join(f"{n} {n + 1} {'loud' if on else 'quiet'}\n" for n, on in enumerate(loud))
        for name in (f"data/{number}.toy.lab", f"truth/{number}.lab"):
            Path(name).write_text(text)
    Path("toy.toml").write_text(RECIPE)

    mircrf("run toy.toml --data data -o run --plots none")
    results = json.loads(Path("run/results.json").read_text())
    constant, crf = results["rows"]
    assert (crf["data"], len(crf["tracks"])) == ("noise (3 folds)", 6)
    assert (constant["system"], constant["compared_with"]) == ("constant", "crf")
    assert crf["scores"]["right"] == 1 > constant["scores"]["right"] > 0.4
    assert results["diagnostics"]["l2"]["final"] in (0.01, 1e6)

    mircrf("levels data -o found/ --model run/toy.model")
    scored = json.loads(mircrf("evaluate levels truth found --json"))
    assert (scored["scores"], len(scored["tracks"])) == ({"right": 1}, 6)
