"""The formats and figures that the tasks share."""

import csv
import io
import sys
from dataclasses import replace

import jams
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from mircrf import AlignedNote, Alignment, Beat, Beats, Chords, InputError, Segment
from mircrf.io.documents import csv_text, jams_text, json_text
from mircrf.io.formats import Format, Formats
from mircrf.io.segment_formats import segment_formats, segment_observations, segment_records
from mircrf.io.segments import parse_segments
from mircrf.tasks.alignment.result import TempoPoint

FORMATS = Formats(
    segment_formats(
        list,
        json=Format((".json",), lambda row: json_text("any", segments=segment_records(row))),
        jams=Format(
            (".jams",), lambda row: jams_text([("tag_open", segment_observations(row))], duration=9)
        ),
    )
)
CHORDS = Chords(
    _items=(Segment(0, 1.5, "N", 0.9), Segment(1.5, 4, "F#:min7/b3", 0.4)),
    probabilities=np.zeros((0, 0)),
    labels=(),
    key="A major",
)
BEATS = Beats(_items=(Beat(0.5, 2, 0.9), Beat(1.0, 1, 0.8)), _duration=2, tempo=120, meter=2)
ALIGNMENT = Alignment(
    _items=(
        AlignedNote(0, 60, 0.52, 1, 1, 0.9),
        AlignedNote(0, 64, 0.5, 1, 1, 0.9),
        AlignedNote(1.5, 62, 1.25, 1, 2.5, 0.3),
    ),
    _ends=(1.0, 1.0, 2.0),
    _parts=(0, 0, 0),
    _tempo=(TempoPoint(0.5, 0, 120), TempoPoint(1.25, 1.5, 120)),
    transposition=2,
)
RESULTS = [CHORDS, BEATS, ALIGNMENT]
# Any text that starts with a sign or a letter, and is not a number.
LABELS = st.from_regex(r"""['=+@#-]{0,2}[a-dé♭][a-d1 ,;|"'=/()]{0,6}[a-d7"]""", fullmatch=True)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(
    st.lists(st.tuples(st.integers(1, 10**6), LABELS), min_size=1, max_size=4),
    st.sampled_from(list(FORMATS)),
)
@example([(1, "a;;b|c|d")], "csv")
def test_any_labels_come_back_from_every_format(lengths, name):
    segments, start = [], 0
    for length, label in lengths:
        segments.append(Segment(start / 1000, (start := start + length) / 1000, label))
    again = parse_segments(FORMATS.encode(name, segments).decode(), "a" + FORMATS.suffix(name))
    assert [replace(segment, end=round(segment.end, 3)) for segment in again] == segments


def test_a_spreadsheet_finds_no_formula_but_still_finds_numbers():
    cells = ["=1+1", " @SUM(A1)", "-x", "+x", "\t=1", "a\n=1", "-0.5", -2, "viola", None]
    (row,) = csv.reader(io.StringIO(csv_text(None, [cells])))
    assert row == ["'=1+1", "' @SUM(A1)", "'-x", "'+x", "' =1", "a =1", "-0.5", "-2", "viola", ""]


@pytest.mark.parametrize(
    ("result", "name", "expected"),
    [
        (CHORDS, "audacity", "0.000\t1.500\tN\n1.500\t4.000\tF#:min7/b3\n"),
        (CHORDS, "sonic-visualiser", "0.000,0,1.500,N\n1.500,1,2.500,F#:min7/b3\n"),
        (BEATS, "sonic-visualiser", "0.500,2\n1.000,1\n"),
        (ALIGNMENT, "audacity", "0.500\t0.500\tbar 1 beat 1\n1.250\t1.250\tbar 1 beat 2.5\n"),
        (
            ALIGNMENT,
            "sonic-visualiser",
            "0.500,66,0.500,0.8,bar 1 beat 1\n0.520,62,0.480,0.8,bar 1 beat 1\n"
            "1.250,64,0.750,0.8,bar 1 beat 2.5\n",
        ),
    ],
)
def test_the_editors_formats(tmp_path, result, name, expected):
    result.save(tmp_path / "a", format=name)
    assert (tmp_path / "a").read_text() == expected


@pytest.mark.parametrize("result", RESULTS, ids=repr)
def test_jams_is_valid_and_csv_means_the_table_with_a_header(tmp_path, result):
    result.save(tmp_path / "a.jams")
    assert len(jams.load(str(tmp_path / "a.jams"), validate=True).annotations[0].data) == len(
        result
    )
    result.save(tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text().splitlines()[0].endswith(",confidence")


def test_a_figure_of_chords_has_a_row_for_each_and_leaves_no_state(tmp_path):
    import matplotlib

    had_pyplot, before = "matplotlib.pyplot" in sys.modules, matplotlib.rcParams["text.parse_math"]
    (axes,) = CHORDS.plot(tmp_path / "a.pdf", title="$5 \\ 歌 $^ \udcff").axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["F#m7/A", "N.C."]
    assert [tuple(bars.get_paths()[0].get_extents().intervalx) for bars in axes.collections] == [
        (1.5, 4),
        (0, 1.5),
    ]
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
    assert ("matplotlib.pyplot" in sys.modules) == had_pyplot
    assert matplotlib.rcParams["text.parse_math"] == before
    with pytest.raises(InputError, match="end the name with"):
        CHORDS.plot(tmp_path / "a.doc")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("result", [*RESULTS, Beats(_items=(), _duration=0.1)], ids=repr)
def test_a_notebook_gets_a_summary_and_a_picture(result):
    page = result._repr_html_()
    assert f"<code>&lt;{type(result).__name__}: {len(result)} " in page
    assert 'src="data:image/png;base64,iVBOR' in page
