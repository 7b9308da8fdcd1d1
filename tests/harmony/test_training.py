import json
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from music21 import note, stream

import mircrf
from mircrf import InputError
from mircrf.corpora.items import File
from mircrf.corpora.readers import analysed
from mircrf.corpora.registry import (
    Use,
    usable_items,
)
from mircrf.experiments.context import Run
from mircrf.experiments.run import run_recipe
from mircrf.io.scores import read_score
from mircrf.music.passage import Passage
from mircrf.storage.archive import read_archive, write_archive
from mircrf.tasks.harmony import baselines as chordify
from mircrf.tasks.harmony import demo
from mircrf.tasks.harmony.evaluation import score_analysis
from mircrf.tasks.harmony.model import SHIPPED_MODEL, load_model, observe
from mircrf.tasks.harmony.study import HarmonyStudy
from mircrf.tasks.harmony.training import Example, FeatureSettings, matched
from tests.harmony.scores import LABELS, block, cadence_bars, midi, musicxml

HARMONY = Use("harmony", ())
STORED = Path(__file__).with_name("stored")


@pytest.fixture(scope="module")
def example():
    files = (File("a", text.encode(), File.text) for text in demo.compose(np.random.default_rng(5)))
    return Example("a", "a", *analysed(*files))


def test_the_demo_recipe_trains_a_model_that_beats_plain_music21(demo_run, tmp_path):
    rows = (results := demo_run("harmony")).scores
    assert set(rows) == {"music21, plain", "music21", "maximum entropy", "frame-wise", "crf"}
    assert rows["crf"]["chord"] > 0.95 > rows["music21, plain"]["chord"]
    assert rows["crf"]["numeral"] > rows["music21, plain"]["numeral"] + 0.2
    score = musicxml(tmp_path / "a.xml", Piano=cadence_bars())
    assert [chord.label for chord in mircrf.analyse_harmony(score, model=results.model)] == LABELS


def test_a_copy_of_a_test_piece_is_not_trained_on(tmp_path):
    (corpus := tmp_path / "corpus").mkdir()
    for number, fifths in enumerate((0, 2)):
        musicxml(corpus / f"{number}.xml", P=cadence_bars(fifths=fifths))
        (corpus / f"{number}.rntxt").write_text(
            "m1 C: I b3 vi\nm2 ii6 b3 V\nm3 I6 b3 V65/V\nm4 V7 b3 I"
        )
    halves = ["data.own.split={ train = 0.5, test = 0.5 }"]
    with pytest.raises(InputError, match="no track falls in a `train` share"):
        run_recipe("harmony-folder", data=corpus, output=tmp_path, overrides=halves)
    whole = ["data.own.split={ test = 1.0 }", "evaluation.baselines=[]"]
    results = run_recipe("harmony-folder", data=corpus, output=tmp_path, overrides=whole)
    assert [(row.system, row.mean("numeral")) for row in results.rows] == [("crf", 1)]
    copies = [SimpleNamespace(group=group, summary=b"one opening") for group in "ab"]
    study = HarmonyStudy(Run(corpus, results.provenance["recipe"], corpus, corpus, corpus, 1))
    assert [kept for kept, _ in study.folds(copies, 2)] == [[], []]


def test_an_analysis_of_other_bars_is_refused_and_one_in_another_key_is_moved(example):
    passage, [analysis] = example.passage, example.analyses
    assert matched(replace(analysis, bounds=analysis.bounds + 4), passage) is None
    moved = matched(analysis, replace(passage, pitches=passage.pitches + 3))
    assert moved.keys.tolist() == ((analysis.keys + 6) % 24).tolist()


@pytest.mark.parametrize("model", [SHIPPED_MODEL, STORED / "linear-1.model"])
def test_transposing_the_notes_only_transposes_the_analysis(example, model):
    passage, model = example.passage, load_model(model)
    here = model.decode(passage)
    there = model.decode(replace(passage, pitches=passage.pitches + 1, fifths=passage.fifths - 5))
    assert there.chords.tolist() == ((here.chords + 13) % 156).tolist()
    assert np.mean(there.keys == (here.keys + 2) % 24) > 0.9  # Register is a feature.


@pytest.mark.parametrize("name", ["linear-1", "learned-1"])
def test_stored_models_give_their_stored_answers(name):
    harmony = mircrf.analyse_harmony(STORED / "piece.musicxml", model=STORED / f"{name}.model")
    expected = json.loads((STORED / "answers.json").read_text())[name]
    assert [f"{chord.key} {chord.label}" for chord in harmony] == expected["chords"]
    sureness = [value for chord in harmony for value in (chord.confidence, chord.key_confidence)]
    assert sureness == pytest.approx(expected["confidences"], abs=0.002)


def test_newer_and_damaged_models_are_refused(tmp_path):
    header, arrays = read_archive(STORED / "linear-1.model", kind="harmony model", version=1)
    write_archive(
        tmp_path / "new", header | {"format_version": 99}, arrays, kind="harmony model", version=99
    )
    with pytest.raises(InputError, match="newer"):
        load_model(tmp_path / "new")
    arrays["evidence/keys"] = arrays["evidence/keys"][1:]
    write_archive(tmp_path / "bad", header, arrays, kind="harmony model", version=1)
    with pytest.raises(InputError, match="wrong shapes"):
        load_model(tmp_path / "bad")


@pytest.mark.torch
def test_a_network_learns_in_pytorch_what_it_knows_in_numpy(example):
    pytest.importorskip("torch")
    from mircrf.tasks.harmony.decoding import decode_frame_wise
    from mircrf.tasks.harmony.network_training import train_network

    settings = FeatureSettings("learned", channels=8, steps=50, learning_rate=0.03)
    weights = train_network([example], [1], settings, seed=0)
    found = decode_frame_wise(observe(weights, example.passage)).timeline()
    assert score_analysis(example.analyses[0], found)["chord"] > 0.8


@pytest.mark.parametrize("finder", ["AardenEssen", "BellmanBudge", "KrumhanslSchmuckler"])
def test_the_baseline_finds_the_keys_that_music21_finds(example, finder):
    passage = example.passage
    for bar, key in enumerate(chordify.find_keys(passage, finder, 1)):
        near = np.abs(passage.starts // 4 - bar) <= 1
        notes = zip(
            passage.pitches[near].tolist(), (passage.ends - passage.starts)[near], strict=True
        )
        theirs = stream.Stream([note.Note(p, quarterLength=d) for p, d in notes]).analyze(finder)
        assert key == 2 * theirs.tonic.pitchClass + (theirs.mode == "minor")


def test_the_tuned_baseline_gathers_a_broken_chord(tmp_path):
    bar = "".join(block(name, 1) for name in ("B2", "D4", "F4", "G4", "C3", "E4", "G4", "C5"))
    passage = Passage.of(read_score(musicxml(tmp_path / "a.xml", P={1: bar})))
    options = chordify.Options("half bar", hold=True)
    found = chordify.analyse(passage, chordify.chordified(passage, tmp_path), options)
    assert found.chords.tolist() == ["G:7/3", "C:maj"]


def test_pop909_keeps_its_label_track_out_of_the_notes(tmp_path):
    midi(tmp_path / "001.mid", chords=[(0, 16, pitch, 0) for pitch in (25, 29, 32, 34)])
    [work] = usable_items("pop909", tmp_path, HARMONY)
    passage, [analysis] = work.read("analysis")
    assert (len(passage.pitches), passage.pitches.min()) == (32, 41)
    assert analysis.chords.tolist() == ["Bb:min7/b3"]


def test_bps_fh_is_read_with_its_pickup_and_its_formulas(data):
    pytest.importorskip("openpyxl")
    works = {work.id: work for work in usable_items("bps_fh", data / "chords/bps_fh", HARMONY)}
    passage, [analysis] = works["1"].read("analysis")
    assert passage.bars[:2].tolist() == [[0, -3, 4, 2], [1, 1, 4, 2]]
    assert analysis.chords[:2].tolist() == ["F:min", "C:7/3"]
    passage, [analysis] = works["17"].read("analysis")
    assert matched(analysis, passage) is not None
