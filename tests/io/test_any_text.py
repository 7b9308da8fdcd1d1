"""Whatever a file holds, a reader gives a sound result or an `InputError` that names it."""

import math
import warnings
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mircrf import AlignedNote, Alignment, InputError
from mircrf.io.alignments import parse_onsets
from mircrf.io.beats import parse_beats
from mircrf.io.segments import parse_chords
from mircrf.io.text import decode_text
from mircrf.music.chord import parse_harte
from mircrf.tasks.alignment.formats import ALIGNMENT_FORMATS

SAMPLES = [
    "start,end,label\n0,1.5,Am7\n1.5,3,C/E\n",
    "0\t1.5\tN\n1.5\t0:03\tC:7\n",
    "0.0,1,1.5,G\n",
    "time;position\n0,5;1\n1;2\n",
    "score_quarter,midi_pitch,seconds\n0,60,0.5\n",
    '{"format_version": 1, "segments": [{"start": 0, "end": 1, "label": "C"}], '
    '"beats": [{"time": 1, "position": 1}], '
    '"notes": [{"score_quarter": 0, "midi_pitch": 60, "seconds": 1}]}',
    '{"annotations": [{"namespace": "chord", "data": [{"time": 0, "duration": 1, "value": "C"}]}, '
    '{"namespace": "beat", "data": [{"time": 1, "value": 1}]}]}',
]
DAMAGE = ["", *'\n\t ,;|"#:.-09[{', "e999", "NaN", "null", "[]", "9" * 400, "é"]


@st.composite
def damaged(draw):
    text = draw(st.sampled_from(SAMPLES))
    for _ in range(draw(st.integers(0, 3))):
        start = draw(st.integers(0, len(text)))
        text = (
            text[:start] + draw(st.sampled_from(DAMAGE)) + text[start + draw(st.integers(0, 3)) :]
        )
    return text


def chords_are_sound(chords):
    for chord in chords:
        parse_harte(chord.label)
    in_order = all(earlier.end <= later.start for earlier, later in pairwise(chords))
    return in_order and all(0 <= chord.start < chord.end < math.inf for chord in chords)


@pytest.mark.parametrize(
    ("parse", "is_sound"),
    [
        (parse_chords, chords_are_sound),
        (parse_beats, lambda beats: all(0 <= a.time < b.time for a, b in pairwise(beats))),
        (parse_onsets, lambda onsets: np.isfinite([onsets.quarters, onsets.seconds]).all()),
    ],
)
@settings(derandomize=True, deadline=None, max_examples=400)
@given(text=damaged())
def test_damage_is_mended_or_named(parse, is_sound, text):
    try:
        with warnings.catch_warnings(action="ignore"):
            assert is_sound(parse(text, "the-file"))
    except InputError as error:
        assert str(error).startswith("the-file")


@settings(derandomize=True, deadline=None)
@given(
    st.lists(st.text("aé♭歌 1,", max_size=5), max_size=3),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_any_encoding_and_line_ending_gives_the_same_text(lines, encoding, ending):
    assert decode_text(ending.join(lines).encode(encoding), "a") == "\n".join(lines)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.lists(st.tuples(st.floats(0, 1e4), st.integers(0, 127), st.floats(0, 1e4)), max_size=4),
    st.sampled_from(["csv", "json", "jams"]),
)
def test_any_alignment_reads_back(rows, name):
    notes = tuple(AlignedNote(*row, 1, 1.0, 0.5) for row in rows)
    alignment = Alignment(_items=notes, _ends=(1e4,) * len(rows), _parts=(), _tempo=())
    onsets = parse_onsets(ALIGNMENT_FORMATS.encode(name, alignment).decode(), f"a.{name}")
    assert list(zip(*onsets, strict=True)) == rows


def test_onsets_may_be_spaced_and_in_minutes():
    onsets = parse_onsets("score_quarter  seconds\n  1,5   1:02,5 \n", "a.txt")
    assert (onsets.quarters.tolist(), onsets.seconds.tolist()) == ([1.5], [62.5])
