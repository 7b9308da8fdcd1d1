import json
from pathlib import Path

import jams
import numpy as np
import pytest

import mircrf
from mircrf import InputError, MircrfWarning, Segment, find_keys, transcribe_chords
from mircrf.music.key import Key
from mircrf.tasks.keys.evaluation import KeyMetric
from mircrf.tasks.keys.result import read_keys
from tests.frozen.observations import PIECE
from tests.sounds import DEMO, RATE, labels_of, play

HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def lifted():
    """G Em C D, and from 26.7 s the same a semitone higher."""
    return mircrf.Sound(HERE / "cases/key-change-G-Ab.ogg")


def test_a_change_of_key_is_found_where_it_happens(lifted):
    keys = find_keys(lifted)
    assert (labels_of(keys), keys.key, keys.camelot) == (["G major", "Ab major"], "G major", "9B")
    assert (keys[0].start, keys[0].end) == (0, keys[1].start)
    assert keys[1].start == pytest.approx(26.7, abs=0.2)
    assert all(0.8 < key.confidence < 1 for key in keys)


def test_each_chord_is_spelled_for_its_passage(lifted):
    def after_the_change(**options):
        chords = transcribe_chords(lifted, vocabulary="majmin", **options)
        assert all(chord.label in chords.labels for chord in chords)
        return chords.key, [chord.label for chord in chords if chord.start > 26][:4]

    assert after_the_change() == ("G major", ["Ab:maj", "F:min", "Db:maj", "Eb:maj"])
    assert after_the_change(key=find_keys(lifted)) == after_the_change()
    assert after_the_change(transpose=3) == ("Bb major", ["B:maj", "G#:min", "E:maj", "F#:maj"])
    assert after_the_change(key="C#") == ("C# major", ["G#:maj", "F:min", "C#:maj", "D#:maj"])


def test_a_long_dominant_is_not_taken_for_the_tonic():
    sound = mircrf.Sound(HERE / "cases/key-fifth-off-C.ogg")
    assert (labels_of(find_keys(sound)), transcribe_chords(sound).key) == (["C major"], "C major")


@pytest.mark.parametrize("shift", [1, 6, 10])
@pytest.mark.parametrize(
    ("chords", "key"),
    [("C F G:7 G:7", "C"), ("D:min7 G:7 C:maj7 C:maj7", "C"), ("A:min D:min E:7 E:7 A:min", "Am")],
)
def test_cadences_in_other_keys(chords, key, shift):
    samples = play([Key(0).spell(label, shift) for label in chords.split()], 1.5)
    assert find_keys(samples, sr=RATE).key == str(Key.parse(key).transposed(shift))


def test_pins_keep_their_times_and_their_spelling(lifted):
    keys = find_keys(lifted, fix=[(0, 3.25, "Gb")])
    assert keys[0] == Segment(0, 3.25, "Gb major", 1.0)
    assert labels_of(keys) == ["Gb major", "G major", "Ab major"]
    assert labels_of(find_keys(lifted, fix=[(0, 10, "Em")])) == ["E minor", "Ab major"]
    both = find_keys(lifted, key="8A", fix=[(30, 99, "Fm")])
    assert [(key.start, key.label) for key in both] == [(0, "A minor"), (30, "F minor")]
    with pytest.warns(MircrfWarning, match="after the recording ends"):
        assert find_keys(lifted, fix=[(90, 99, "D")]) == find_keys(lifted)


def test_a_song_s_corrections_give_its_key(lifted, tmp_path):
    (tmp_path / "song.json").write_text('{"key": "Em", "bpm": 100}')
    assert labels_of(find_keys(lifted, fix=tmp_path / "song.json")) == ["E minor"]


def test_a_pinned_key_names_the_numerals_of_a_score():
    harmony = mircrf.analyse_harmony(PIECE, key="F")
    assert {chord.key for chord in harmony} == {harmony.key} == {"F major"}
    assert (harmony[0].label, harmony[0].numeral) == ("Bb:maj", "IV")


@pytest.mark.parametrize("length", [2, 5 * RATE])
def test_silence_has_no_key(length, tmp_path):
    keys = find_keys(np.zeros(length), sr=RATE)
    assert (list(keys), keys.key, keys.camelot) == ([], None, None)
    keys.save(tmp_path / "a.lab")
    assert (
        KeyMetric().score([Segment(0, 1, "C")], KeyMetric().read(tmp_path / "a.lab"))["exact"] == 0
    )


@pytest.mark.parametrize(
    ("written", "name", "camelot"),
    [
        ("C", "C major", "8B"),
        ("f#m", "F# minor", "11A"),
        ("B♭:min", "Bb minor", "3A"),
        ("bb major", "Bb major", "6B"),
        ("Gb major", "Gb major", "2B"),
        ("D# major", "Eb major", "5B"),
        ("D dorian", "D minor", "7A"),
        ("1A", "G# minor", "1A"),
        ("12b", "E major", "12B"),
    ],
)
def test_keys_are_read_as_people_write_them(written, name, camelot):
    assert (str(Key.parse(written)), Key.parse(written).camelot) == (name, camelot)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"key": "H major"}, "'H major' is not a key"),
        ({"key": ""}, "is not a key"),
        ({"fix": [(0, 5, "C:7")]}, "fix, key 1: 'C:7' is not a key"),
        ({"fix": 3}, "expected keys with their times"),
        ({"model": HERE.parent / "chords/stored/classic-1.model"}, "not a keys model"),
    ],
)
def test_refuses_bad_options(options, cause):
    with pytest.raises(InputError, match=cause):
        find_keys(DEMO, **options)


@pytest.mark.parametrize("suffix", [".lab", ".csv", ".json", ".jams", ".txt"])
def test_what_is_written_reads_back(lifted, suffix, tmp_path):
    keys = find_keys(lifted)
    keys.save(path := tmp_path / f"a{suffix}")
    assert read_keys(path) == [Segment(key.start, key.end, key.label) for key in keys]
    if suffix == ".jams":
        assert jams.load(str(path)).annotations[0].data[1].value == "Ab:major"
    if suffix == ".json":
        assert json.loads(path.read_text())["camelot"] == "9B"


@pytest.mark.parametrize(
    ("truth", "guess", "scores"),
    [
        ("C major", "0 30 G:major\n", (0.5, 0, 0.5)),
        ("Am\n", "C", (0.3, 0, 0.3)),
        ("Cb major", "0 20 B major\n20 30 C major\n", (1, 1, 2 / 3)),
        ("0 5 N\n5 35 C major\n35 45 D major\n", "C major", (1, 1, 0.75)),
    ],
)
def test_scores(truth, guess, scores, tmp_path):
    (tmp_path / "truth.key").write_text(truth)
    (tmp_path / "guess.lab").write_text(guess)
    found = KeyMetric().compare(tmp_path / "truth.key", tmp_path / "guess.lab")
    assert found == pytest.approx(
        dict(zip(("weighted", "exact", "over_time"), scores, strict=True))
    )


def test_a_stored_model_gives_the_same_answers(lifted):
    keys = find_keys(lifted, model=HERE / "stored/keys-1.model")
    stored = json.loads((HERE / "stored/keys-1.json").read_text())
    assert labels_of(keys) == [label for _, label, _ in stored]
    expected = [(start, confidence) for start, _, confidence in stored]
    np.testing.assert_allclose([(key.start, key.confidence) for key in keys], expected, atol=0.01)


def test_the_demo_recipe_learns_keys_and_their_changes(demo_run):
    scores = demo_run("keys").scores
    assert scores["crf"]["over_time"] > max(0.8, scores["krumhansl"]["over_time"])


def test_accuracy_on_real_recordings(data):
    """Every fourth of the clips that were kept for validation."""
    folder, metric = data / "beats/gtzan_more", KeyMetric()
    rows = [line.split(",") for line in (folder / "index.csv").read_text("utf-8").splitlines()]
    clips = [(row[0], row[4]) for row in rows if row[2] == "valid" and row[4]][::4]
    scores = [
        metric.score([Segment(0, 30, key)], find_keys(folder / f"{name}.ogg"))
        for name, key in clips
    ]
    assert metric.mean(scores)["weighted"] > 0.68
