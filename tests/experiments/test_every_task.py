"""What a recipe can ask for means the same for every task, on a little of its demo corpus."""

import logging
import shutil
from contextlib import nullcontext
from functools import partial
from importlib import import_module
from typing import NamedTuple

import pytest

from mircrf import InputError, MircrfWarning
from mircrf.experiments import context, splits
from mircrf.experiments import run as running
from mircrf.experiments.recipe import find_recipe, read_recipe, with_overrides
from mircrf.parallel.workers import workers
from mircrf.storage.atomic import write_text
from tests.sounds import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::mircrf.MircrfWarning")
OWN = "tests.experiments.own_code"
A_SONG_A_BAND = "data.1.exclude=[g02,g04,g06,g08,g10,g12,g14,g16]"


class Task(NamedTuple):
    """`labels` and `output` end the names of a track's true labels and of a tool's file."""

    split: str
    baseline: str
    quick: str
    labels: str | None = None
    output: str | None = None
    model: str | None = None
    function: str | None = None
    given: str = "shipped"


TASKS = {
    "chords": Task(
        "train=0.5",
        "hmm",
        f"trainer.max_iter=2 {A_SONG_A_BAND}",
        ".lab",
        ".lab",
        "ByFrame",
        "loudness",
    ),
    "beats": Task(
        "train=0.5",
        "peaks",
        f"trainer.max_iter=1 {A_SONG_A_BAND}",
        ".beats",
        ".beats.txt",
        "metronome",
    ),
    "keys": Task("train=0.25", "krumhansl", "", ".keys.lab", ".lab"),
    "sections": Task("train=0.5", "networks alone", "", ".sections.lab", ".lab"),
    "notes": Task("train=0.5", "thresholds", "model.max_iter=2", ".notes.csv", ".csv"),
    "alignment": Task(
        "pretrain=0.125, train=0.5",
        "dtw",
        "features={widths=[4],max_iter=20} trainer.max_iter=2 render.seconds=8",
        ".onsets.csv",
        ".csv",
        "steady",
    ),
    "instruments": Task(
        "train=0.875",
        "svm",
        "data.instruments=[guitar,flute] model={segments=4,max_iter=3} report.turns=0",
        "",
        ".lab",
        "ByClip",
    ),
    "harmony": Task(
        "train=0.1, development=0.025",
        "frame-wise",
        "trainer={max_iter=2,max_frames=100}",
        ".rntxt",
        ".rntxt",
    ),
    "trees": Task("train=0.125", "pcfg", ""),
    "tags": Task(
        "train=0.3",
        "independent",
        "model.pair_l2=1",
        model="ByClip",
        given=f"{ROOT}/tests/tags/stored/tags-1.model",
    ),
    "emotion": Task(
        "train=0.5",
        "moving average",
        "",
        model="ByFrame",
        given=f"{ROOT}/tests/emotion/stored/continuous-1.model",
    ),
}


class Bench:
    """Runs one task's demo recipe on a corpus that is written once."""

    def __init__(self, name, folder):
        self.name, self.task, self.folder = name, TASKS[name], folder
        self.study = running.study_of(name)
        (folder / "data").mkdir()
        import_module(f"mircrf.tasks.{name}.demo").write(folder / "data")

    def settings(self, split):
        source = "data" if self.name == "instruments" else "data.1"
        scored = f"evaluation={{model='{self.task.given}'}}"
        return [f"{source}.split={{{split}}}", scored, *self.task.quick.split()]

    def run(self, settings, output="out", **options):
        folders = {"data": self.folder / "data", "cache": self.folder / "cache"}
        return running.run_recipe(
            f"{self.name}-demo",
            output=self.folder / output,
            overrides=settings,
            **folders | options,
        )

    def tracks(self, settings):
        path, data = find_recipe(f"{self.name}-demo"), self.folder / "data"
        recipe = with_overrides(read_recipe(path), settings)
        study = self.study(context.Run(path, recipe, data, data, data, 1))
        return study.tracks(*study.sources.values())

    def oracle(self, tracks, name, text=None):
        """The setting for a tool that writes the true labels of these tracks, or else `text`."""
        for track in tracks:
            labels = self.folder / "data" / (track.id + self.task.labels)
            truth = labels.read_text() if self.task.labels else f"0 60 {labels.parent.name}\n"
            write_text(self.folder / name / (track.id + self.task.output), text or truth)
        return f"evaluation.outputs.oracle={self.folder / name}"

    def files(self, output):
        return {path.name: path.read_bytes() for path in (self.folder / output).iterdir()}


class Witness:
    """Notes which groups each model was fitted on, tuned on and asked about."""

    def __init__(self, study, patch):
        self.fitted, self.loaded, self.asked, self.tuned = {}, {}, [], []
        fit, load, predict = study.fit, study.load, study.predict

        def fitting(study, training, *options):
            self.fitted[training.key] = {track.group for track in training.tracks}
            return fit(study, training, *options)

        def loading(study, path):
            model = load(study, path)
            self.loaded[id(model)] = path.stem, model
            return model

        def predicting(study, model, case):
            key, _ = self.loaded.get(id(model), (None, None))
            self.asked.append((self.fitted.get(key), case.track.group))
            return predict(study, model, case)

        def tuning(merit, penalties, items, groups, *options):
            if len(penalties) > 1:
                self.tuned.append(set(groups))
            return splits.best_l2(merit, penalties, items, groups, *options)

        for name, spy in {"fit": fitting, "load": loading, "predict": predicting}.items():
            patch.setattr(study, name, spy)
        patch.setattr("mircrf.experiments.study.best_l2", tuning)


@pytest.fixture(scope="module")
def processes():
    with workers(2) as started:
        yield started


@pytest.fixture(scope="module", params=TASKS)
def bench(request, tmp_path_factory):
    return Bench(request.param, tmp_path_factory.mktemp(request.param))


def test_a_whole_experiment(bench, processes, monkeypatch, caplog):
    task, settings = bench.task, bench.settings(f"{bench.task.split}, test=0.125")
    asked = ["folds=2", "l2=[3, 30]", "inner_folds=2", "learning_curve=[0.7, 1]"]
    settings += [f"evaluation.{key}" for key in (*asked, f"baselines={task.baseline}")]
    tracks = bench.tracks(settings)
    train, test = ([track for track in tracks if track.share == s] for s in ("train", "test"))
    settings += [bench.oracle(train, "oracle")] if task.output else []
    settings += [f"evaluation.models.mine={OWN}:{task.model}"] if task.model else []
    settings += [f"features.functions={OWN}:{task.function}"] if task.function else []
    with monkeypatch.context() as patch:
        witness = Witness(bench.study, patch)
        results = bench.run(settings, "alone")

    # Every system has a row for the folds and one for the test share, with each track once.
    folded, tested = (row for row in results.rows if row.is_ours)
    assert folded.data == f"{tested.data} (2 folds)"
    given = "shipped crf" if task.given == "shipped" else "given crf"
    names = [task.baseline, given, folded.system, *["mine"] * bool(task.model)]
    rows = {(row.data, row.system): row for row in results.rows}
    for ours, own in ((folded, train), (tested, test)):
        for name in names:
            assert sorted(t.id for t in rows[ours.data, name].tracks) == sorted(t.id for t in own)
    if task.output:
        assert rows[folded.data, "oracle"].mean(results.headline[0]) == pytest.approx(1)
        absent = rows[tested.data, "oracle"]
        assert (absent.tracks, len(absent.skipped)) == ([], len(test))

    # No model is asked about a group that it was fitted or tuned on.
    assert all(group not in fitted for fitted, group in witness.asked if fitted)
    assert {g for fitted, g in witness.asked if fitted} == {t.group for t in (*train, *test)}
    everything, *others = witness.tuned
    assert everything == {track.group for track in train}
    first, second = list({frozenset(groups): 0 for groups in others if groups != everything})[:2]
    assert first ^ second == everything
    assert all(any(groups <= f for f in witness.fitted.values()) for groups in witness.tuned)

    [curve] = (f for f in results.figures if f.name == f"learning curve, {tested.data}")
    measure, (_, whole) = curve.y_label.split()[0], curve.series[tested.system]
    assert curve.x[0] < curve.x[1]
    assert whole == pytest.approx(tested.mean(measure) * (100 if "%" in curve.y_label else 1))

    # On workers, with nothing in memory, and stopped when the folds are done: the same files.
    def stop_at_the_curve(record):
        said.append(record.getMessage().split()[0])
        if said[-1] == "fitting" and "scoring" in said:
            raise KeyboardInterrupt

    def checkpoints():
        files = (bench.folder / "cache").glob("unfinished-*/**/*.*")
        return {(path, path.stat().st_mtime_ns) for path in files}

    said, kept = [], set()
    caplog.set_level(logging.INFO, "mircrf")
    monkeypatch.setattr(context, "workers", lambda *_: nullcontext(processes))
    spread = partial(bench.run, settings, "spread", jobs=2, memory=0)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(logging.getLogger("mircrf"), "filters", [stop_at_the_curve])
        spread()
    finished = checkpoints()
    monkeypatch.setattr(shutil, "rmtree", lambda *_, **__: kept.update(checkpoints()))
    spread()
    assert set() < finished < kept, "nothing that was finished is made again"
    assert bench.files("spread") == bench.files("alone")


def test_a_given_model_is_scored_with_no_training(bench, monkeypatch):
    monkeypatch.setattr(bench.study, "fit", None)
    settings = [*bench.settings("test=0.125"), "evaluation.l2=[3, 30]", "evaluation.baselines=[]"]
    with pytest.warns(MircrfWarning, match="nothing is trained, so these are left out: l2"):
        results = bench.run(settings)
    [ours] = (row for row in results.rows if row.is_ours)
    assert (results.model, ours.system) == (None, "crf")
    assert len(ours.tracks) == len(bench.tracks(settings))
    assert results.headline[0] in ours.measures


def test_what_cannot_be_done_is_refused_by_name(bench):
    task, settings = bench.task, [*bench.settings("test=0.125"), "evaluation.baselines=[]"]
    refusals = {"evaluation.baselines=wrong": "unknown baseline 'wrong'"}
    if task.output:
        write_text(bench.folder / f"others/other{task.output}", "")
        refusals[f"evaluation.outputs.oracle={bench.folder / 'others'}"] = "name each after its"
        unreadable = bench.oracle(bench.tracks(settings), "unreadable", "what?\n")
        refusals[unreadable] = "none of the files of oracle could be scored"
    else:
        refusals["evaluation.outputs.oracle=."] = f"{bench.name} has no 'outputs'"
    if not task.model:
        refusals[f"evaluation.models.mine={OWN}:ByClip"] = f"{bench.name} has no 'models'"
    if not task.function:
        refusals[f"features.functions={OWN}:loudness"] = f"{bench.name} takes no feature functions"
    for setting, cause in refusals.items():
        with pytest.raises(InputError, match=cause):
            bench.run([*settings, setting])
