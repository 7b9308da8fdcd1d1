"""A whole run on a tiny corpus, with a sum of partials standing in for FluidSynth."""

import json

import mido
import numpy as np
import pytest

import mircrf
from mircrf.experiments.run import run_recipe
from mircrf.storage.archive import read_archive, write_archive
from mircrf.synthesis import takes
from mircrf.tasks.alignment.model import SHIPPED_MODEL, load_model
from tests.alignment.pieces import RATE, Piece, tone

RECIPE = """
format_version = 1
task = "alignment"
render = { sound_fonts = ["a.sf2"], test_sound_font = "b.sf2", seconds = 8 }
features = { widths = [8], max_iter = 40 }
model = { compare = ["markov"] }
trainer = { max_iter = 10 }
[[data]]
name = "tiny"
split = { pretrain = 0.4, train = 0.4, test = 0.2 }
takes = 2
"""


def render(notes, font, *, rate, rng=None):
    samples = np.zeros(int((notes[-1].start + 1) * rate), np.float32)
    for note in notes:
        sound = tone(note.pitch)
        samples[int(note.start * rate) :][: len(sound)] += sound
    return samples


@pytest.fixture
def corpus(tmp_path, monkeypatch):
    monkeypatch.setattr(takes, "render", render)
    index = "id,score,performance,onsets\n"
    for seed in range(5):
        piece = Piece(6, seed=seed)
        truth = piece.play()[1]
        (tmp_path / f"{seed}.xml").write_text(piece.xml)
        header = "score_quarter,midi_pitch,seconds"
        np.savetxt(tmp_path / f"{seed}.csv", np.transpose(truth), "%g", ",", "\n", header, "", "")
        events = sorted(
            (round(960 * (time + 0.28 * (not velocity))), velocity, int(pitch))
            for pitch, time in zip(truth.pitches, truth.seconds, strict=True)
            for velocity in (80, 0)
        )
        waits = np.diff([tick for tick, *_ in events], prepend=0).tolist()
        track = mido.MidiTrack(
            mido.Message("note_on", note=pitch, velocity=velocity, time=wait)
            for wait, (_, velocity, pitch) in zip(waits, events, strict=True)
        )
        mido.MidiFile(tracks=[track]).save(tmp_path / f"{seed}.mid")
        index += f"{seed},{seed}.xml,{seed}.mid,{seed}.csv\n"
    for name, text in {"index.csv": index, "a.sf2": "", "b.sf2": "", "r.toml": RECIPE}.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def run(corpus):
    return run_recipe(corpus / "r.toml", data=corpus, output=corpus / "out")


@pytest.mark.filterwarnings("ignore::mircrf.MircrfWarning")
def test_a_run_trains_a_model_that_aligns(corpus):
    results = run(corpus)
    rows = json.loads((corpus / "out/results.json").read_text())["rows"]
    scores = {row["system"]: row["scores"] for row in rows}
    assert list(scores) == ["dtw", "hmm", "markov", "hidden-tempo", "mircrf"]
    assert {row["data"] for row in rows} == {"tiny (rendered)"}
    assert min(score["within_300ms"] for score in scores.values()) > 0.8
    samples, truth = (piece := Piece(seed=9)).play()
    alignment = mircrf.align_score(samples, piece.save(corpus), sr=RATE, model=results.model)
    assert np.median(np.abs([note.seconds for note in alignment] - truth.seconds)) < 0.02


def test_a_piece_cannot_be_both_trained_on_and_tested(corpus):
    (corpus / "r.toml").write_text(RECIPE + '[[data]]\nname = "again"\nsplit = { test = 1.0 }')
    with pytest.raises(mircrf.InputError, match="trained on and tested"):
        run(corpus)


def test_a_missing_file_is_named(corpus):
    (corpus / "3.mid").unlink()
    with pytest.raises(mircrf.InputError, match=r"names 3\.mid"):
        run(corpus)


@pytest.mark.parametrize("name", ["states/gap", "network/1.weight", "confidence"])
def test_a_damaged_model_is_refused(tmp_path, name):
    header, arrays = read_archive(SHIPPED_MODEL, kind="alignment model", version=1)
    arrays[name] = arrays[name][:-1]
    write_archive(tmp_path / "bad", header, arrays, kind="alignment model", version=1)
    with pytest.raises(mircrf.InputError, match="not a usable alignment model"):
        load_model(tmp_path / "bad")
