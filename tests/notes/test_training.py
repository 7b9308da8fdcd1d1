"""The note recipe: its takes, its segments, and its stages."""

import numpy as np
import pytest

from mircrf import InputError, transcribe_notes
from mircrf.crf import Span
from mircrf.experiments.run import run_recipe
from mircrf.io.midi_writing import midi_bytes, note_events
from mircrf.synthesis import sines
from mircrf.synthesis.rendering import find_sound_font
from mircrf.tasks.notes import demo, examples
from mircrf.tasks.notes.evaluation import NoteMetric
from mircrf.tasks.notes.feature_functions import FEATURES, Lane, lanes
from mircrf.tasks.notes.model import load_model, true_spans
from mircrf.tasks.notes.network import seconds_of


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    demo.write(folder := tmp_path_factory.mktemp("duets"))
    return folder


def test_a_note_is_one_segment_unless_it_outlasts_the_longest():
    frames = np.array([*range(80), *range(200, 208)])
    notes = np.array([(2, 72, 60), (72, 77, 60), (202, 205, 60), (0, 9, 61), (100, 120, 60)], float)
    notes[:, :2] = seconds_of(notes[:, :2])
    spans = true_spans(Lane(39, frames, None), notes)
    assert [span for span in spans if span.label != "rest"] == [
        Span(2, 66, "note"), Span(66, 72, "held"), Span(72, 77, "note"), Span(77, 78, "release"),
        Span(82, 85, "note"), Span(85, 86, "release"),
    ]  # fmt: skip
    assert [span.start for span in spans] == [0, *(span.end for span in spans[:-1])]


def evidence_of(*notes):
    """From each note's key, first frame and log odds of an onset."""
    evidence = np.full((600, 88, 4), -8, np.float32)
    for key, first, odds in notes:
        evidence[first, key, 0] = odds
        evidence[first : first + 8, key, 1] = evidence[first + 8, key, 2] = odds
    return evidence


def test_a_doubtful_note_is_likelier_if_the_piece_plays_its_pitch_elsewhere():
    def confidence(key_of_the_others):
        others = [(key_of_the_others, first, 4) for first in range(20, 280, 20)]
        notes = load_model().decode(evidence_of((40, 300, 0.5), *others))
        return sum(note.confidence for note in notes if note.start > 9.5)

    assert confidence(40) > confidence(45) + 0.03


def test_only_the_frames_that_may_have_a_note_are_decoded():
    [lane] = lanes(evidence_of((40, 100, 2), (40, 400, 2), (50, 10, -4)))
    assert (lane.key, lane.frames.tolist()) == (40, [*range(97, 111), *range(397, 411)])
    assert lane.observed.shape == (28, len(FEATURES))


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("data.1.layout=pop909", "only those, need `played_by`"),
        ("data.1.layout=unlabelled", "only be in a `pretrain` share"),
        ("features.stages=[{mix={other=1}}]", "unknown data 'other'"),
        ("data=[{name='a', layout='midi', played_by='piano'}]", "needs render.sound_fonts"),
    ],
)
def test_a_wrong_recipe_is_refused_by_name(corpus, tmp_path, setting, cause):
    with pytest.raises(InputError, match=cause):
        run_recipe("notes-demo", data=corpus, output=tmp_path, overrides=[setting])


def test_onsets_alone_cannot_be_trained_on(tmp_path):
    sines.write_audio(tmp_path / "data/a.wav", np.zeros(9000))
    (tmp_path / "data/a.onsets.csv").write_text("seconds,midi_pitch\n0.1,60\n")
    with pytest.raises(InputError, match="its notes have no ends"):
        run_recipe("notes-demo", data=tmp_path / "data", output=tmp_path / "run")


def test_midi_is_rendered_with_the_sounds_that_are_held_out(tmp_path, monkeypatch):
    pytest.importorskip("fluidsynth")
    (tmp_path / "other.sf2").symlink_to(find_sound_font("TimGM6mb.sf2"))
    for seed in range(3):
        rows = [
            (int(960 * n.start), int(960 * n.end), n.pitch, 80)
            for n in demo.duet(np.random.default_rng(seed))
        ]
        (tmp_path / f"{seed}.mid").write_bytes(midi_bytes([note_events(rows)], kind=0))
    fonts, play = set(), examples.play_together
    monkeypatch.setattr(examples, "_ON_A_FONT", 1)
    monkeypatch.setattr(examples, "play_together", lambda *a: fonts.add(a[2].name) or play(*a))
    settings = [
        "data=[{name='midi', layout='midi', played_by='piano', split={train=0.67, test=0.33}}]",
        "render={sound_fonts=['TimGM6mb.sf2', 'other.sf2'], held_out='other.sf2', seconds=8}",
        "evaluation={baselines=[]}",
    ]
    [row] = run_recipe(
        "notes-demo", data=tmp_path, output=tmp_path / "run", overrides=settings
    ).rows
    assert fonts == {"other.sf2"} and row.mean("onset_f") > 0.85


@pytest.mark.torch
def test_a_network_learns_and_then_goes_on_with_its_own_labels(corpus, tmp_path):
    pytest.importorskip("torch")
    first = "{channels=12, steps=160, learning_rate=0.03, mix={demo=1}}"
    settings = [
        "data=[{name='demo', split={pretrain=0.75, train=0.25}},"
        " {name='own', layout='unlabelled', only='duet1', split={pretrain=1}}]",
        f"features.stages=[{first}, {{steps=5, mix={{own=1}}}}]",
        "evaluation.folds=0",
    ]
    model = run_recipe("notes-demo", data=corpus, output=tmp_path, overrides=settings).model
    truth = demo.duet(np.random.default_rng(100))
    found = transcribe_notes(sines.synthesise(truth), sr=sines.RATE, model=model)
    assert load_model(model).network.trunk.channels == 12
    assert NoteMetric().score(truth, found)["onset_f"] > 0.5
