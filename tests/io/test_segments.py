import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mircrf import InputError, MircrfWarning, Segment
from mircrf.io.segments import parse_chords, read_chords
from mircrf.tasks.chords.formats import CHORD_FORMATS
from mircrf.tasks.chords.result import Chords
from mircrf.tasks.chords.states import LABELS

EXPECTED = [Segment(0, 1.5, "N"), Segment(1.5, 62.25, "F#:min7")]


@pytest.mark.parametrize(
    "text",
    [
        "0 1.5 N\n1.5 62.25 F#:min7",
        "# a comment\r\n0.0\t1.5\tN\r\n\r\n1.5\t6.225e1\tF#:min7\r\n",
        "My song\nstart,end,label\n0,1.5,N\n1.5,62.25,F#:min7\n,,\n",
        "Chord,End (s),Start (s)\nN,1.5,0\nF#:min7,62.25,1.5\n",
        "start;end;chord\n0;1,5;N\n1,5;62,25;F#:min7\n",
        "0,0 1,5 N\n1,5 62,25 F#:min7  # the verse\n",
        '"0","1.5","N.C."\n"1.5","62.25","F♯m7"\n',
        "0:00 0:01.5 N\n0:01.5 1:02.25 F#m7\n",
        "0\t1.5\tN\n\\\t100\t2000\n1.5\t62.25\tF#:min7\n",
        "TIME,VALUE,DURATION,LABEL\n0.0,0,1.5,N,\n1.5,1,60.75,F#m7,\n",
        '0.000000000,"N"\n1.500000000,"F#m7"\n62.250000000,"N"\n',
        "1.5 62.25 F#:min7\n0 1.5000000000001 N\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_reads_files_as_people_save_them(tmp_path, text, encoding):
    (tmp_path / "a.lab").write_bytes(text.encode(encoding))
    assert read_chords(tmp_path / "a.lab") == EXPECTED


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0 1 C\n1 2 H7\n", "line 2: 'H7' is not a chord"),
        ("0 1 C\n1 G\n", "line 2: expected start, end and chord"),
        ("0 1 C\nnan 2 G\n", "line 2"),
        ("#VALUE!,1,C\n1,2,G\n", "line 1"),
        ("-1 1 C\n", "line 1: times must be"),
        ("0 2 C\n2 1 G\n4 2 F\n6 2 C\n", "most intervals"),
        ("0.0,C\n1.5,G\n", "line 2: the last chord has no end"),
        ("0,0,44100,C\n44100,1,44100,G\n", "line 2: 44100 is over 12 hours"),
        ("just words\n", "no chords found"),
        ("0\0 1 C", "known encoding"),
    ],
)
def test_names_the_line_and_the_cause(tmp_path, text, cause):
    (tmp_path / "a.lab").write_text(text)
    with pytest.raises(InputError, match=rf"a\.lab.*{cause}"):
        read_chords(tmp_path / "a.lab")


def test_a_windows_code_page_is_read_with_a_warning(tmp_path):
    (tmp_path / "a.lab").write_text("0 1 B°7", encoding="cp1252")
    with pytest.warns(MircrfWarning, match="Windows-1252"):
        assert read_chords(tmp_path / "a.lab")[0].label == "B:dim7"


def test_a_label_with_a_space_is_read_whole():
    assert parse_chords("0 1 A min", "a.lab")[0].label == "A:min"


def test_mends_and_counts_flawed_intervals():
    with pytest.warns(MircrfWarning, match="mended 2"):
        chords = parse_chords("0 2.5 C\n2 2 D\n2 3 G\n3 4 F\n", "a.lab")
    assert chords == [Segment(0, 2, "C"), Segment(2, 3, "G"), Segment(3, 4, "F")]


def test_refuses_json_from_a_newer_release():
    with pytest.raises(InputError, match="newer"):
        parse_chords(json.dumps({"format_version": 2, "segments": []}), "a.json")


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.lists(st.tuples(st.integers(1, 10**6), st.sampled_from(LABELS)), min_size=1, max_size=8),
    st.sampled_from(["lab", "csv", "json", "jams", "audacity", "sonic-visualiser"]),
)
def test_reads_back_what_it_writes(lengths, name):
    segments, start = [], 0
    for length, label in lengths:
        segments.append(Segment(start / 1000, (start := start + length) / 1000, label, 0.5))
    text = CHORD_FORMATS.encode(name, Chords(_items=tuple(segments))).decode()
    again = parse_chords(text, f"a.{name}")
    assert [(c.start, round(c.end, 3), c.label) for c in again] == [
        (c.start, c.end, c.label) for c in segments
    ]
