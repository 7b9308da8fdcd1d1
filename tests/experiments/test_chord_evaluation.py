import json
import logging
import re
import shlex
import shutil
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

from mircrf import InputError, MircrfError, MircrfWarning, transcribe_chords
from mircrf.cli.app import make_app
from mircrf.crf import Shards
from mircrf.experiments.recipe import shipped_recipes
from mircrf.experiments.run import run_recipe
from mircrf.features.chords import ChordFeatures
from mircrf.music.key import Key
from mircrf.tasks.chords.decoding import posteriors
from mircrf.tasks.chords.examples import TrainingSet
from mircrf.tasks.chords.model import load_model
from mircrf.tasks.chords.study import ChordStudy
from tests.sounds import DEMO, ROOT

STORED = ROOT / "tests/experiments/stored"


@pytest.fixture
def run(songs, tmp_path, tmp_path_factory):
    def run(*overrides, output="out", **options):
        options = {"data": songs, "cache": tmp_path_factory.getbasetemp() / "cache"} | options
        overrides = ["trainer.max_iter=12", "trainer.label_every=1", "model.l2=1", *overrides]
        return run_recipe("chords-folder", output=tmp_path / output, overrides=overrides, **options)

    return run


@pytest.fixture
def here(tmp_path, monkeypatch):
    """A current folder whose modules are forgotten afterwards."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path
    for module in tmp_path.glob("*.py"):
        sys.modules.pop(module.stem, None)


def mircrf(*arguments):
    return CliRunner().invoke(make_app(), list(map(str, arguments)), catch_exceptions=False).stdout


def test_every_baseline_learns_chords_in_keys_that_it_has_not_heard(run, songs, tmp_path):
    # Labels a tone above the sound, which no starting weights can know.
    for path in shutil.copytree(songs, data := tmp_path / "data").glob("*.lab"):
        path.write_text(re.sub(r"\S+:\S+", lambda m: Key(0).spell(m[0], 2), path.read_text()))
    rows = run("evaluation.baselines=all", "data.1.split={train=0.5, test=0.5}", data=data).rows
    names = ["template", "logistic", "svm", "hmm", "memm", "perceptron", "crf"]
    assert [row.system for row in rows] == names
    assert [row.system for row in rows if row.mean("majmin") < 0.8] == ["template"]


def test_no_fold_is_fitted_on_what_it_scores(run, monkeypatch):
    def spy(data, original=TrainingSet.parts):
        fits.append(({take.id for take in data.takes}, set()))
        return original(data)

    def predict(study, model, case, original=ChordStudy.predict):
        fits[-1][1].add(case.track.id)
        return original(study, model, case)

    fits = []
    monkeypatch.setattr(TrainingSet, "parts", spy)
    monkeypatch.setattr(ChordStudy, "predict", predict)
    settings = ["folds=2", "l2=[1, 100]", "inner_folds=2", "baselines=[]"]
    results = run(*(f"evaluation.{setting}" for setting in settings))
    folded, tested = ([track.id for track in row.tracks] for row in results.rows)
    assert [row.data for row in results.rows] == ["folder (2 folds)", "folder"]
    assert (len(folded), len(tested)) == (6, 2)
    for start, wanted in {0: folded, 5: folded[3:], 10: folded[:3]}.items():
        *inner, (outer, _) = fits[start : start + 5]
        assert outer == set(wanted)
        assert all(heard ^ scored == heard | scored == outer for heard, scored in inner)
    assert {results.diagnostics["l2"], *results.diagnostics["l2_by_fold"]} <= {1, 100}


def test_the_figures_show_the_run(run):
    figures = {figure.name: figure for figure in run("evaluation.learning_curve=[0.2, 1]").figures}
    curve, counts = figures["learning curve, folder"], figures["confusion, folder"].counts
    assert list(curve.series) == ["hmm", "crf"]
    assert curve.x[0] < curve.x[1] / 4
    assert np.trace(counts) > 0.8 * counts.sum() > 0
    weights = figures["weights, chroma"]
    major, minor = weights.values[:, weights.columns.index("treble 3")]
    assert major > minor


def test_a_given_model_and_another_tool_are_scored_without_training(run, songs, tmp_path):
    shutil.copytree(songs, data := tmp_path / "data")
    shutil.copytree(songs, data / "oracle", ignore=shutil.ignore_patterns("*.wav", "1.lab"))
    (data / "oracle/2.lab").write_text("0 1 nonsense")
    (data / "3.wav").write_text("not audio")
    settings = "evaluation.model=shipped", "evaluation.outputs.oracle=oracle"
    with pytest.warns(MircrfWarning) as caught:
        results = run("data.1.split={test=1}", *settings, data=data)
    assert all(any(n in str(w.message) for w in caught) for n in ("as 1", "2.lab", "3.wav"))
    assert results.model is None
    assert [(line[1], line[2], line[-1]) for line in results.table()[1]] == [
        ("template", "7", "1"),
        ("oracle", "5", "3"),
        ("crf", "7", "1"),
    ]
    assert results.rows[1].mean("majmin") == 1 > results.rows[2].mean("majmin") > 0.8


def test_streaming_changes_nothing_and_the_seed_changes_the_split(run, tmp_path):
    run(output="a"), run(output="b", memory=0), run("seed=1", output="c")
    a, b, c = ((tmp_path / name / "tracks.csv").read_text() for name in "abc")
    assert a == b != c
    assert (tmp_path / "a/chords.model").read_bytes() == (tmp_path / "b/chords.model").read_bytes()


@pytest.mark.parametrize("moment", ["iteration 10", "scoring"])
def test_a_stopped_run_goes_on_to_the_same_end(run, moment, tmp_path, monkeypatch, caplog):
    def stop(record):
        if moment in record.getMessage():
            raise KeyboardInterrupt

    def count(shards, part, weights, original=Shards.__call__):
        gradients[-1] += 1
        return original(shards, part, weights)

    def attempt(output):
        gradients.append(0)
        run("evaluation.folds=2", output=output)
        return (tmp_path / output / "results.json").read_text()

    gradients = []
    monkeypatch.setattr(Shards, "__call__", count)
    caplog.set_level(logging.INFO, "mircrf")
    whole = attempt("whole")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(logging.getLogger("mircrf"), "filters", [stop])
        attempt("stopped")
    assert attempt("stopped") == whole
    assert gradients[0] == gradients[1] + gradients[2] > gradients[2]
    assert (gradients[2] == 0) == (moment == "scoring"), "by then, every fold is fitted"


def test_the_walk_in_the_docs(here):
    page = (ROOT / "docs/experiments.md").read_text("utf-8")
    walk = page[page.index("## Your own feature function") :]
    blocks = re.findall(r"```(python|sh)\n(.*?)```", walk, re.DOTALL)
    (here / "mine.py").write_text("\n".join(code for kind, code in blocks if kind == "python"))
    shutil.copy(DEMO, "song.mp3")
    script = "".join(code for kind, code in blocks if kind == "sh").replace("\\\n", "")
    printed = [mircrf(*shlex.split(line)[1:]) for line in script.splitlines()]
    assert "D:min" in printed[1]
    assert " neighbours " in printed[2]
    saved = json.loads((here / "runs/bass/results.json").read_text())
    [weights] = [f for f in saved["figures"] if f["name"] == "weights, mine:bass_note"]
    assert np.abs(weights["values"]).max() > 0.05
    assert (here / "runs/bass/weights-mine-bass_note.png").exists()


def test_a_model_file_never_imports_what_it_names(here):
    (here / "stored_features.py").write_text("open('imported', 'w').close()")
    sys.path.append(str(here))
    with pytest.raises(InputError, match=r"stored_features:cubed.*no model can run code"):
        transcribe_chords(DEMO, model=STORED / "own-2.model")
    assert not (here / "imported").exists()


def test_a_stored_model_with_functions_keeps_its_meaning():
    functions = {
        "stored_features:cubed": lambda features: features.chroma[:, 12:] ** 3,
        "stored_features:level": lambda features: features.chroma.mean(axis=1),
    }
    chroma = np.abs(np.sin(np.arange(20 * 24, dtype=np.float32) ** 2)).reshape(20, 24)
    model = load_model(STORED / "own-2.model", functions)
    marginals = posteriors(model, ChordFeatures(chroma))[0][:, ::30]
    assert marginals == pytest.approx(np.load(STORED / "own-2.npy"), abs=1e-4)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("def fun(f): return f.chroma[:, :5]", r"shape \(\d+, 5\), expected"),
        ("def fun(f): return f.chroma * float('nan')", "NaN"),
        ("def fun(f):\n return f.croma", r"AttributeError.*faulty.py, line 2"),
        ("def funn(f): pass", "did you mean 'funn'"),
        ("def fun(", "SyntaxError"),
    ],
)
def test_a_faulty_function_is_blamed(run, here, body, cause):
    (here / "faulty.py").write_text(body)
    with pytest.raises(MircrfError, match=f"faulty:fun: .*{cause}"):
        run("features.functions=faulty:fun")


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("evaluation.fold=3", "did you mean 'folds'"),
        ("evaluaton.folds=3", "did you mean 'evaluation'"),
        ("evaluation.baselines=[hmm, perceptorn]", "did you mean 'perceptron'"),
        ("evaluation.folds=7", "7 folds need as many"),
        ("evaluation.outputs.tool=absent", "absent: no such file or folder"),
        ("evaluation.outputs.hmm=.", "two systems are called 'hmm'"),
        ("features.functions=mine.py", "expected an import path"),
        ("data.1.split={test=1}", "no track falls in a `train` share"),
    ],
)
def test_a_wrong_setting_is_refused_by_name(run, override, cause):
    with pytest.raises(InputError, match=cause):
        run(override)


def test_recipes_are_listed_and_found_by_name(tmp_path):
    listed = [line.split()[0] for line in mircrf("recipes").splitlines()[1:]]
    assert listed == sorted(path.stem for path in ROOT.glob("recipes/*.toml"))
    assert mircrf("recipes", "chords") == shipped_recipes()["chords"].read_text()
    for name, cause in {"chords-clasic": "mean 'chords-classic'", "chords": "needs --data"}.items():
        with pytest.raises(InputError, match=cause):
            run_recipe(name, output=tmp_path)


@pytest.mark.torch
def test_networks_learn_the_same_from_disk_as_from_memory(run, tmp_path):
    pytest.importorskip("torch")
    features = 'features={type="learned", networks=[{mix={folder=1}, steps=2, channels=8}]}'
    settings = features, "data.1.split={pretrain=0.5, train=0.25, test=0.25}", "trainer.max_iter=2"
    held = run(*settings, output="a", cache=None)
    mapped = run(*settings, output="b", cache=None, memory=0)
    assert [row.system for row in held.rows[2:]] == ["network, frame-wise", "network + hmm", "crf"]
    assert held.model.read_bytes() == mapped.model.read_bytes()
