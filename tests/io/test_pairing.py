import pytest

from mircrf import MircrfWarning
from mircrf.io.pairing import find_outputs, pair_files

SUFFIXES = (".lab", ".csv", ".txt")
VAMP = "_vamp_qm-vamp-plugins_qm-barbeattracker"


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    return folder


def test_files_are_matched_only_where_it_is_certain(tmp_path):
    touch(tmp_path, "a/intro.lab", "outro.lab", "Mr. Kite.LAB", "Mr. Kite.txt")
    tracks = ["a/intro", "b/intro", "a/Mr. Kite", "a/outro", "b/outro", "Mr"]
    assert find_outputs(tmp_path, tracks, SUFFIXES, "chords") == {
        "a/intro": tmp_path / "a/intro.lab",
        "a/Mr. Kite": tmp_path / "Mr. Kite.LAB",
    }


@pytest.mark.parametrize(
    ("task", "right", "other"),
    [
        ("beats", "a.1.beats.txt", "a.1.chords.txt"),
        ("chords", "a.1.wav.chords.txt", "a.1.beats.txt"),
        ("chords", "a.1.mp3.lab", "a.10.lab"),
        ("chords", "a.1.txt", "a.1_chords.lab"),
        ("beats", f"a.1{VAMP}_beats.csv", f"a.1{VAMP}_bars.csv"),
        ("chords", "a.1_vamp_n_chordino_simplechord.csv", "a.1_vamp_n_chordino_chordnotes.csv"),
    ],
)
def test_files_as_other_tools_name_them(tmp_path, task, right, other):
    truth, guesses = touch(tmp_path / "truth", "a.1.lab"), touch(tmp_path / "tool", right, other)
    for estimate in (guesses, guesses / right):
        pairs = pair_files(truth, estimate, SUFFIXES, task)
        assert pairs == {"a.1": (truth / "a.1.lab", guesses / right)}


def test_of_two_files_that_fit_equally_neither_is_taken(tmp_path):
    touch(tmp_path, "a_vamp_one_beats.csv", "a_vamp_two_beats.csv")
    with pytest.warns(MircrfWarning, match="one_beats.csv or .*two_beats.csv"):
        assert find_outputs(tmp_path, ["a"], SUFFIXES, "beats") == {}


def test_true_onsets_are_not_their_own_estimate(tmp_path):
    touch(tmp_path, "a.onsets.csv", "a.csv", "b.onsets.csv")
    assert pair_files(tmp_path, tmp_path, [".csv"], "alignment") == {
        "a": (tmp_path / "a.onsets.csv", tmp_path / "a.csv"),
        "b": (tmp_path / "b.onsets.csv", None),
    }
