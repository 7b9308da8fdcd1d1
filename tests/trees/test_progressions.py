import warnings
from itertools import accumulate, pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mircrf import InputError, Segment
from mircrf.io.progressions import (
    MAX_CHORDS,
    read_progression,
    timed_progression,
    typed_progression,
)
from mircrf.tasks.trees.feature_functions import Kind, kind_of

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=60)


def timed(lengths, labels=None, start=0.0):
    spans = pairwise(accumulate(lengths, initial=start))
    labels = labels or ["C"] * len(lengths)
    return [Segment(*span, label) for span, label in zip(spans, labels, strict=True)]


@pytest.mark.parametrize(
    ("name", "root", "kind"),
    [
        ("B♭maj7", 10, Kind.MAJOR),
        ("C^7", 0, Kind.MAJOR),
        ("C^", 0, Kind.MAJOR),
        ("Ebmaj7#11", 3, Kind.MAJOR),
        ("C6/9", 0, Kind.MAJOR),
        ("C/E", 0, Kind.MAJOR),
        ("D-9", 2, Kind.MINOR_SEVENTH),
        ("D:min7", 2, Kind.MINOR_SEVENTH),
        ("Am^7", 9, Kind.MINOR),
        ("F#m7b5", 6, Kind.HALF_DIMINISHED),
        ("D%7", 2, Kind.HALF_DIMINISHED),
        ("Bo7", 11, Kind.DIMINISHED),
        ("G7sus4", 7, Kind.SUSPENDED),
        ("Abalt", 8, Kind.DOMINANT),
        ("Db13b9", 1, Kind.DOMINANT),
        ("E7(b9,#11)", 4, Kind.DOMINANT),
    ],
)
def test_names_as_jazz_charts_have_them(name, root, kind):
    [chord] = typed_progression(name).chords
    assert (chord.root, kind_of(chord)) == (root, kind)


@pytest.mark.parametrize(
    "text", ["Dm7 G7 C", "Dm7, G7, C", "Dm7 - G7 - C", "Dm7\tG7\n# a comment\nC", "N.C. Dm7 G7 C"]
)
def test_separators_do_not_matter(text):
    read = typed_progression(text)
    assert (read.names, read.bars) == (("Dm7", "G7", "C"), None)


def test_bar_lines_place_the_chords():
    read = typed_progression("| Dm7 G7 | C / / A7 |\n| % | N.C. F ||")
    assert read.names == ("Dm7", "G7", "C", "A7", "C", "A7", "F")
    assert read.bars == (0, 0.5, 1, 1.75, 2, 2.75, 3.5, 4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("C Hm7", "'Hm7' is not a chord"),
        ("", "no chords"),
        ("N.C.", "no chords"),
        ("% | C", "repeats a bar"),
        ("C " * (MAX_CHORDS + 1), "limit"),
    ],
)
def test_bad_progressions_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        typed_progression(text)


def test_bars_are_inferred_only_from_regular_times():
    nearly = timed([2.02, 0.97, 1.0, 4.05, 1.98], start=7)
    assert timed_progression(nearly).bars == (0, 1, 1.5, 2, 4, 5)
    assert timed_progression(timed([2.0, 1.3, 2.3, 0.8, 3.3, 1.7])).bars is None
    assert timed_progression(timed([0.5, 2, 2, 2, 2])).bars is None  # an upbeat


def test_silence_goes_to_the_chord_before_it():
    read = timed_progression(timed([5, 1, 1, 2, 9], ["N", "G:7", "N", "C", "N"]))
    assert (read.names, read.bars) == (("G7", "C"), (0, 1, 2))


@pytest.mark.parametrize(
    "content",
    [
        b"0 2 D:min7\n2 4 G:7\n",
        "start;end;chord\r\n0,0;2,0;Dm7\r\n2,0;4,0;G7\r\n".encode("utf-16"),
        b"chord,start,end\nDm7,0,2\nG7,2,4\n",
        b"\xef\xbb\xbf# 2 bars\r\n| Dm7 | G7 |\r\n",
    ],
)
def test_files_of_timed_or_typed_chords(content, tmp_path):
    (path := tmp_path / "tune.txt").write_bytes(content)
    read = read_progression(path)
    assert (read.names, read.bars) == (("Dm7", "G7"), (0, 1, 2))


def test_an_error_in_a_file_names_the_line(tmp_path):
    (path := tmp_path / "tune.txt").write_text("C F\nG Q7\n")
    with pytest.raises(InputError, match=r"tune.txt, line 2: 'Q7'"):
        read_progression(path)


@SEEDED
@given(st.lists(st.lists(st.sampled_from(["C", "F#m7b5", "Bb7"]), min_size=1), min_size=1))
def test_typed_bars_come_back(bars):
    read = typed_progression(" | ".join(map(" ".join, bars)) + " |")
    numbers = [number for number, bar in enumerate(bars) for _ in bar]
    assert list(read.names) == [name for bar in bars for name in bar]
    assert list(map(int, read.bars)) == [*numbers, len(bars)]


@SEEDED
@given(st.text("CGb#m7/|%(),.-^ \n", max_size=20))
def test_any_text_is_read_or_refused(text):
    with warnings.catch_warnings(action="error"):
        try:
            read = typed_progression(text)
        except InputError:
            return
    assert read.bars is None or list(read.bars) == sorted(set(read.bars))
