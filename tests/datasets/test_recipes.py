"""The shipped recipes on the miniatures and the demo corpus, and `[evaluation]` for two tasks."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from mircrf import InputError, MircrfWarning
from mircrf.corpora.registry import DATASETS
from mircrf.experiments.cache import cached
from mircrf.experiments.run import run_recipe
from mircrf.experiments.study import Study
from mircrf.storage.atomic import write_text
from mircrf.synthesis import songs
from mircrf.tasks.alignment import study as alignment_study
from mircrf.tasks.alignment.model import load_model as alignment_model
from mircrf.tasks.beats import study as beat_study
from mircrf.tasks.beats.model import load_model as beat_model
from tests.datasets import miniatures

pytestmark = pytest.mark.filterwarnings("ignore::mircrf.MircrfWarning")

SCORE_ONLY = ["data.1.split={test=1.0}", "evaluation.folds=0"]
NO_BASELINES = "evaluation.baselines=[]"
SMALL_NETWORK = ["features.widths=[4]", "features.max_iter=5", "trainer.max_iter=3"]
RECIPES = [
    (name, recipe, use)
    for name, dataset in DATASETS.items()
    for recipe, use in dataset.recipes.items()
    if hasattr(miniatures, name) and use.task != "instruments"
]


@pytest.fixture
def run(tmp_path):
    def run(recipe, data, *overrides, **options):
        return run_recipe(
            recipe, data=data, output=tmp_path / "run", overrides=overrides, **options
        )

    return run


def means(results):
    return {(row.data, row.system): row.mean(results.headline[0]) for row in results.rows}


@pytest.mark.parametrize(("name", "recipe", "use"), RECIPES, ids=[one[1] for one in RECIPES])
def test_the_shipped_model_is_scored(run, copy_of, without_fluidsynth, recwarn, name, recipe, use):
    # The tune of our songs leaves the chords more often than the recipe allows.
    lenient = ["data.1.render.min_agreement=0.5"] * (use == ("chords", ("notes",)))
    results = run(recipe, copy_of(name), *SCORE_ONLY, NO_BASELINES, *lenient)
    row = next(row for row in results.rows if row.system == "crf")
    assert (results.model, len(row.tracks)) == (None, 3 if recipe == "alignment-asap" else 4)
    assert row.mean(results.headline[0]) > 0.5
    warned = any("was trained on" in str(warning.message) for warning in recwarn)
    assert warned == (name not in ("isophonics", "guitarset", "winterreise", "ballroom", "bach10"))


@pytest.mark.parametrize("task", ["chords", "beats", "alignment"])
def test_a_demo_needs_no_data_and_no_extra(demo_run, task):
    *_, ours = (results := demo_run(task)).scores.values()
    assert results.model.is_file()
    assert ours[results.printed.split()[3]] > 0.85


@pytest.mark.parametrize("name", ["irmas", "medley_solos_db"])
def test_instruments_are_scored_on_the_publishers_test_subset(run, copy_of, name):
    [recipe] = DATASETS[name].recipes
    row = run(recipe, copy_of(name), "model.segments=10", NO_BASELINES).ours(name)
    assert (len(row.tracks), row.mean("accuracy")) == (2, 1)


@pytest.mark.parametrize("task", ["beats", "alignment"])
def test_a_plain_folder_that_the_shipped_model_knows_by_name_is_flagged(run, tmp_path, task):
    data = tmp_path / {"beats": "spcup", "alignment": "batik"}[task]
    miniatures.record(data / "a.wav")
    write_text(data / "a.beats", songs.beat_lines(miniatures.SONGS[0]))
    write_text(data / "a.musicxml", miniatures.musicxml(miniatures.PIECES[0]))
    write_text(data / "a.match", miniatures.match(miniatures.PIECES[0]))
    with pytest.warns(MircrfWarning, match=f"trained on a corpus called {data.name}"):
        assert (
            len(run(f"{task}-folder", data, *SCORE_ONLY, NO_BASELINES).ours("folder").tracks) == 1
        )


def test_a_folder_with_a_common_name_is_not_flagged(run, copy_of, tmp_path, recwarn):
    shutil.copytree(copy_of("irmas"), data := tmp_path / "instruments")
    assert run("instruments-irmas", data, "evaluation.model=shipped").rows
    assert not [warning for warning in recwarn if "flatters" in str(warning.message)]


def test_the_beat_crfs_can_be_fitted_on_a_sample(run, copy_of, monkeypatch):
    counts = []
    monkeypatch.setattr(
        beat_study, "train_model", lambda examples, *_: counts.append(len(examples)) or beat_model()
    )
    run("beats-gtzan", copy_of("gtzan"), "evaluation.folds=0", "trainer.max_tracks=3")
    assert counts == [3]


def test_chords_are_cross_validated_on_a_publishers_layout(run, copy_of):
    results = run("chords-billboard", copy_of("billboard"), "evaluation.folds=3", NO_BASELINES)
    assert len(results.ours("billboard (3 folds)").tracks) == 4


def test_beat_folds_tune_and_fit_without_the_held_out_tracks(run, tmp_path, monkeypatch):
    miniatures.gtzan(data := tmp_path / "data")
    shutil.copy(data / "genres/pop/pop.00002.wav", data / "genres/pop/pop.00009.wav")
    write_text(data / "pop_00009.beats", songs.beat_lines(miniatures.SONGS[2]))
    write_text(data / "index.csv", "id,split\npop.00009,valid\n")
    fits = []

    def train(examples, networks, settings, seed):
        fits.append(({example.id for example in examples}, settings.l2))
        # Under the stronger penalty, a model that cannot find a beat.
        return replace(beat_model(), provenance={"is_deaf": settings.l2 > 1})

    def predict(study, model, case):
        return [] if model.provenance.get("is_deaf") else study.reference(case.example)

    monkeypatch.setattr(beat_study, "train_model", train)
    monkeypatch.setattr(beat_study.STUDY, "predict", predict)
    monkeypatch.setattr(beat_study.STUDY, "report", Study.report)
    tuning = ["evaluation.folds=2", "evaluation.l2=[1,9]", "evaluation.inner_folds=2"]
    results = run("beats-gtzan", data, *tuning, "evaluation.learning_curve=[0.5,1]", NO_BASELINES)
    assert results.diagnostics["l2"] == {"final": 1, "folds": [1, 1]}
    folded = [track.id for track in results.ours("gtzan (2 folds)").tracks]
    first_fold = fits[5:10]  # after the final model's, each with its four inner fits
    assert set().union(*(ids for ids, _ in first_fold)) == set(folded[2:])
    assert [track.id for track in results.ours("gtzan").tracks] == ["pop.00009"]
    assert not any("pop.00009" in ids for ids, _ in fits)
    assert "learning curve" in [figure.name for figure in results.figures]


def test_beats_of_other_tools_and_bad_tracks_are_in_the_table(run, tmp_path):
    miniatures.ballroom(data := tmp_path / "data")
    for name, song in zip(miniatures.DANCES[1:], miniatures.SONGS[1:], strict=True):
        write_text(tmp_path / f"theirs/{name}.txt", songs.beat_lines(song))
    write_text(data / "BallroomAnnotations-master/Media-104705.beats", "1\t1\n?\n")
    write_text(data / "metronome.py", "def track(samples, sr):\n    return [0.01, 0.02]\n")
    options = [f"evaluation.outputs.theirs={tmp_path / 'theirs'}", NO_BASELINES, *SCORE_ONLY]
    with (
        pytest.MonkeyPatch.context() as patch,
        pytest.warns(MircrfWarning, match=r"skipped 1 track.*Media-104705\.beats, line 2"),
    ):
        patch.syspath_prepend(data)
        results = run("beats-ballroom", data, *options, "evaluation.models.mine=metronome:track")
    header, lines = results.table()
    cells = [[line[header.index(c)] for c in ("system", "tracks", "skipped")] for line in lines]
    assert cells[:3] == [["mine", "3", "1"], ["theirs", "2", "2"], ["crf", "3", "1"]]
    assert (means(results)["ballroom", "theirs"], means(results)["ballroom", "mine"]) == (1, 0)


def test_alignment_folds_keep_a_piece_from_both_network_and_crfs(run, copy_of, monkeypatch):
    listened, heard, timed = [], [], []

    def listen(study, track, seed, original=alignment_study.STUDY._heard):
        listened.append(track.id)
        return original(study, track, seed)

    def uncached_networks(folder, key, make):
        return make() if key[0] == "note network" else cached(folder, key, make)

    def network(ids, *_):
        heard.append(set(ids))
        return alignment_model().network

    def train(examples, *_):
        timed.append({Path(example.states.score.name).stem for example in examples})
        return alignment_model()

    monkeypatch.setattr(alignment_study.STUDY, "_heard", listen)
    monkeypatch.setattr(alignment_study, "sample_points", lambda *_: listened[-1])
    monkeypatch.setattr(alignment_study, "fit_network", network)
    monkeypatch.setattr(alignment_study, "train_model", train)
    # Folds may share a network, which the cache would hide.
    monkeypatch.setattr(alignment_study, "cached", uncached_networks)
    results = run("alignment-bach10", copy_of("bach10"), "evaluation.folds=4", NO_BASELINES)
    order = [track.id for track in results.ours("bach10 (4 folds)").tracks]
    for held_out, for_network, for_crfs in zip(order, heard[1:], timed[1:], strict=True):
        assert sorted([held_out, *for_network, *for_crfs]) == sorted(order)


def test_alignment_of_other_tools_and_bad_tracks_are_in_the_table(run, tmp_path):
    miniatures.bach10(data := tmp_path / "data")
    (data / "04-Chorale3/04-Chorale3.txt").write_text("1 2\n")
    write_text(tmp_path / "theirs/01-Chorale0.csv", miniatures.PIECES[0].onset_lines())
    write_text(data / "rigid.py", "def align(x, sr, notes):\n    return notes * [1, 1, 0]\n")
    options = ["evaluation.folds=3", f"evaluation.outputs.theirs={tmp_path / 'theirs'}"]
    options += ["evaluation.models.mine=rigid:align", "data.1.takes=1", *SMALL_NETWORK]
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(data)
        here = run("alignment-bach10", data, *options)
    skipped = {line[1]: line[-1] for line in here.table()[1]}
    assert (skipped["mircrf"], skipped["theirs"]) == ("1", "3")
    scores = {system: mean for (_, system), mean in means(here).items()}
    assert (scores["theirs"], scores["mine"]) == (1, 0)
    assert np.min([scores["dtw"], scores["shipped crf"]]) > 0.5


def test_midi_cannot_be_aligned_without_sound_fonts(run, copy_of):
    with pytest.raises(InputError, match=r"is MIDI: give render\.sound_fonts"):
        run("alignment-vienna4x22", copy_of("vienna4x22"), "render={}")
