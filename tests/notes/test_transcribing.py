import json
from pathlib import Path

import jams
import mido
import numpy as np
import pytest
import soundfile

import mircrf
from mircrf import InputError, transcribe_notes
from mircrf.io.notes import read_notes
from mircrf.music.note import DRUMS, Note
from mircrf.synthesis import sines
from mircrf.synthesis.degrading import applause
from mircrf.synthesis.rendering import play_drums
from mircrf.tasks.notes.demo import duet
from mircrf.tasks.notes.evaluation import NoteMetric
from tests.sounds import DEMO, RATE, labels_of

HERE = Path(__file__).parent
DUET = duet(np.random.default_rng(100))


def heard(notes, **options):
    return transcribe_notes(sines.synthesise(notes, **options), sr=RATE)


@pytest.fixture(scope="module")
def found():
    return heard(DUET)


def test_a_duet_has_its_pitches_starts_and_ends(found):
    scores = NoteMetric().score(DUET, found)
    assert scores["onset_f"] > 0.9 and scores["with_offsets_f"] > 0.75
    assert list(found) == sorted(found, key=lambda note: (note.start, note.midi_pitch))


@pytest.mark.parametrize("detune", [-0.4, 0.35])
def test_another_tuning_gives_the_same_notes(found, detune):
    assert NoteMetric().score(found, heard(DUET, detune=detune))["onset_f"] > 0.9


def test_the_gain_does_not_matter(found):
    quiet = transcribe_notes(0.01 * sines.synthesise(DUET), sr=RATE)
    np.testing.assert_allclose(quiet, found, atol=0.02, rtol=0.02)


def test_a_long_note_is_one_and_a_repeated_note_is_several():
    held = Note(0.5, 7.5, 62, 80, sines.CLARINET)
    struck = [Note(8 + n / 4, 8.24 + n / 4, 57) for n in range(6)]
    notes = heard([held, *struck])
    assert [note.midi_pitch for note in notes] == [62, *[57] * 6]
    assert notes[0].end == pytest.approx(7.5, abs=0.1)


def test_louder_notes_have_higher_velocities():
    notes = heard([Note(0.5 + n / 2, 0.9 + n / 2, 60 + n, (30, 120)[n % 2]) for n in range(8)])
    assert max(note.velocity for note in notes[::2]) < min(note.velocity for note in notes[1::2])


def no_music(kind):
    rng, length = np.random.default_rng(0), 6 * RATE
    strokes = [Note(n / 4, n / 4 + 0.1, (36, 42, 38, 42)[n % 4], 100, DRUMS) for n in range(22)]
    return {
        "silence": lambda: np.zeros(length),
        "one sample": lambda: np.zeros(2),
        "hiss": lambda: rng.normal(0, 0.1, length),
        "rumble": lambda: np.cumsum(rng.normal(0, 0.001, length)),
        "applause": lambda: 0.1 * applause(length, RATE, rng),
        "drums": lambda: sines.synthesise(strokes),
        "a drum machine": lambda: 0.3 * play_drums(strokes, length, RATE, rng),
    }[kind]()


@pytest.mark.parametrize(
    "kind", ["silence", "one sample", "hiss", "rumble", "applause", "drums", "a drum machine"]
)
def test_silence_noise_and_drums_have_no_notes(kind, tmp_path):
    notes = transcribe_notes(no_music(kind), sr=RATE)
    assert list(notes) == []
    for name in ("a.mid", "a.csv", "a.json", "a.jams"):
        notes.save(tmp_path / name)
        assert read_notes(tmp_path / name) == []


def test_on_beats_the_midi_has_the_tempo_and_the_bars_and_no_note_moves(tmp_path):
    sound = mircrf.Sound(DEMO)
    beats = mircrf.track_beats(sound)
    notes = transcribe_notes(sound, beats=beats)
    notes.save(path := tmp_path / "a.mid")
    assert list(notes) == list(transcribe_notes(sound))
    starts = sorted(note.start for note in read_notes(path))
    np.testing.assert_allclose(starts, [note.start for note in notes], atol=0.002)
    now, seconds = 0.0, {}
    for message in mido.MidiFile(path):
        now += message.time
        if message.type == "set_tempo":
            seconds[round(now, 2)] = mido.tempo2bpm(message.tempo)
    assert seconds[max(time for time in seconds if time < 10)] == pytest.approx(100, abs=1)
    score = mircrf.io.scores.read_score(path)
    lines = score.seconds(np.array([bar.start for bar in score.bars]))
    downbeats = [beat.time for beat in beats if beat.position == 1][:7]
    assert all(np.abs(lines - time).min() < 0.03 for time in downbeats)


def test_the_command_writes_each_format(cli, tmp_path):
    soundfile.write(source := tmp_path / "duet.wav", sines.synthesise(DUET), RATE)
    printed = cli("notes", source, "--plot", tmp_path / "roll.svg").out
    assert printed.startswith("start,end,midi_pitch,velocity,confidence\n")
    assert (tmp_path / "roll.svg").read_text("utf-8").count("C4") == 1
    (tmp_path / "bad.wav").write_text("what?")
    done = cli("notes", source, tmp_path / "bad.wav", "-o", f"{tmp_path}/out/")
    assert done.returncode == 1 and "bad.wav" in done.err
    assert len(read_notes(tmp_path / "out/duet.mid")) == printed.count("\n") - 1


def test_jams_is_valid_and_the_roll_is_a_picture(found, tmp_path):
    found.save(tmp_path / "a.jams")
    assert len(jams.load(str(tmp_path / "a.jams")).annotations[0].data) == len(found)
    found.save(tmp_path / "a.png")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"beats": [0.5, 1.0]}, "beats takes the result of track_beats"),
        ({"model": HERE.parent / "keys/stored/keys-1.model"}, "not a notes model"),
    ],
)
def test_refuses_bad_options(options, cause):
    with pytest.raises(InputError, match=cause):
        transcribe_notes(DEMO, **options)


def cadence():
    chords = ((48, 60, 64, 67), (53, 60, 65, 69), (43, 59, 62, 67), (48, 60, 64, 67)) * 2
    notes = [
        Note(0.5 + 0.6 * beat, 1.05 + 0.6 * beat, pitch)
        for beat in range(32)
        for pitch in chords[beat // 4]
    ]
    return sines.synthesise(notes)


def test_harmony_takes_a_recording(cli, tmp_path):
    harmony = mircrf.analyse_harmony(mircrf.Sound(cadence(), RATE))
    played = [chord for chord in harmony if chord.label != "N"]
    assert (harmony.key, [c.numeral for c in played]) == ("C major", ["I", "IV", "V"] * 2 + ["I"])
    np.testing.assert_allclose([c.start for c in played[1:4]], [2.9, 5.3, 7.7], atol=0.1)
    assert [(c.bar - played[1].bar, c.beat) for c in played[1:4]] == [(0, 1), (1, 1), (2, 1)]

    (tmp_path / "takes").mkdir()
    soundfile.write(tmp_path / "takes/one.flac", cadence(), RATE)
    soundfile.write(tmp_path / "takes/quiet.wav", np.zeros(RATE), RATE)
    done = cli("harmony", tmp_path / "takes", "-o", f"{tmp_path}/out/")
    assert "quiet.wav: no notes are heard" in done.err
    assert (tmp_path / "out/one.lab").read_text().split()[2::3] == labels_of(harmony)


def test_a_stored_model_gives_the_same_answers():
    notes = transcribe_notes(DEMO, model=HERE / "stored/notes-1.model")
    stored = json.loads((HERE / "stored/notes-1.json").read_text())["notes"]
    np.testing.assert_allclose(notes, [list(one.values()) for one in stored], atol=0.01, rtol=0.02)
    np.testing.assert_allclose(
        [note[:3] for note in read_notes(HERE / "stored/notes-1.json")],
        sorted(note[:3] for note in notes),
        atol=0.01,
    )


def test_the_demo_recipe_fits_a_crf_that_transcribes(demo_run):
    run = demo_run("notes")
    assert list(run.scores) == ["thresholds", "hmm", "crf"]
    assert run.scores["crf"]["onset_f"] > 0.9
    notes = transcribe_notes(sines.synthesise(DUET), sr=RATE, model=run.model)
    assert NoteMetric().score(DUET, notes)["onset_f"] > 0.9


@pytest.mark.parametrize(
    ("name", "measure", "least"),
    [("piano_k265/k265_short1", "onset_f", 0.93), ("bach10/05-DieNacht", "onset_f_100ms", 0.75)],
)
def test_accuracy_on_real_recordings(data, name, measure, least):
    truth = read_notes(data / f"align/{name}.onsets.csv")
    assert NoteMetric().score(truth, transcribe_notes(data / f"align/{name}.ogg"))[measure] > least
