"""A header decides, for every kind of table."""

import pytest

from mircrf import Beat, InputError, MircrfWarning, Segment
from mircrf.io.alignments import parse_onsets
from mircrf.io.beats import parse_beats
from mircrf.io.segments import parse_chords

CHORDS = [Segment(0, 2, "A:min"), Segment(2, 4, "D:min")]
BEATS = [Beat(0.5, 3), Beat(1, 4), Beat(1.5, 1), Beat(2, 2)]
SEPARATORS = pytest.mark.parametrize("separator", [",", ";", "\t", " | ", " "])


def table(rows, separator=","):
    """Rows are given apart by slashes between spaces."""
    return rows.replace(" / ", "\n").replace(",", separator) + "\n"


@SEPARATORS
@pytest.mark.parametrize(
    "rows",
    [
        "start,end,root,quality / 0,2,A,min / 2,4,D,min",
        "Type,Root,Start,End / Minor,A,0,2 / m,D,2,4",
        "start,end,chord,quality / 0,2,A,min / 2,4,D,min",
        "start,end,root,quality,chord / 0,2,A,min,Am / 2,4,D,min,Dm",
        "start_beat,end_beat,start_time,end_time,chord / 0,4,0,2,Am / 4,8,2,4,Dm",
        "Start (bars),End (bars),Start (s),End (s),Chord / 1,2,0,2,Am / 2,3,2,4,Dm",
        "chord_start,chord_end,chord / 0,2,Am / 2,4,Dm",
        "chord_id,chordEnd,chordStart,chord_name / 1,2,0,Am / 2,4,2,Dm",
        "label,start,end,chord / verse,0,2,Am / verse,2,4,Dm",
        "start_ms,end_ms,chord / 0,2000,Am / 2000,4000,Dm",
        "# start [ms],end [s],chord / 0,2,Am / 2000,4,Dm",
        "Anfang (ms),Ende (ms),Akkord / 0,2000,Am / 2000,4000,Dm",
        "time,duration,value,confidence / 0,2,Am,1 / 2,2,Dm,1",
        "chord,confidence,time / Am,1,0 / Dm,1,2 / N,1,4",
        "Start Me Up / 0,2,Am / 2,4,Dm",
        "12 Bar Blues / start,end,chord / ---,---,--- / 0,2,Am / #2,3,G / 2,4,Dm",
    ],
)
def test_chords(rows, separator):
    assert parse_chords(table(rows, separator), "a") == CHORDS


@SEPARATORS
@pytest.mark.parametrize(
    "rows",
    [
        "time,bar,beat / 0.5,1,3 / 1.0,1,4 / 1.5,2,1 / 2.0,2,2",
        "bar,beat,time / 1,3,0.5 / 1,4,1.0 / 2,1,1.5 / 2,2,2.0",
        "# measure,beat_time,beat_in_bar / 1,0.5,3 / 1,1,4 / 2,1.5,1 / 2,2,2",
        "beat,position,Time (ms) / 7,3,500 / 8,4,1000 / 9,1,1500 / 10,2,2000",
        "sample,seconds,beat / 50,0.5,3 / 100,1,4 / 150,1.5,1 / 200,2,2",
        "0.5,1,3 / 1.0,1,4 / 1.5,2,1 / 2.0,2,2",
        "Beat It / 0.5,3,1 / 1.0,4,1 / 1.5,1,2 / 2.0,2,2",
    ],
)
def test_beats(rows, separator):
    assert parse_beats(table(rows, separator), "a") == BEATS


@pytest.mark.parametrize(
    "text",
    [
        "time,bar / 0.5,1 / 1,1",
        "confidence,time / 1,0.5 / 1,1",
        "time_ms,comment / 500, / 1000,",
        "time in ms / 500 / 1000",
        '"a.wav",0.5,"120.19 bpm" / ,1.0,"120.19 bpm"',
        '"a.wav",0.5 / ,1.0',
        '{"annotations": [{"namespace": "beat", "data": '
        '[{"time": 0.5, "value": NaN}, {"time": 1, "value": null}]}]}',
    ],
)
def test_beats_without_positions(text):
    assert parse_beats(text.replace(" / ", "\n"), "a") == [Beat(0.5), Beat(1)]


@pytest.mark.parametrize("header", ["start,end,chord\n", ""])
def test_a_comma_within_a_chord_needs_no_quotes(header):
    chords = parse_chords(header + "0,2,C:maj(9,11)\n2,4,G7(b9,b13)\n", "a")
    assert [chord.label for chord in chords] == ["C:maj(9,11)", "G:7(b9,b13)"]


def test_a_chord_in_three_columns():
    chords = parse_chords(table("start,end,root,quality,bass / 0,1,C,M7,E / 1,2,G / 2,3,N"), "a")
    assert [chord.label for chord in chords] == ["C:maj7/3", "G", "N"]


def test_sonic_annotator():
    instants = '"/my songs/a, b.wav",0.000000000,"Am" / ,2.000000000,"Dm" / ,4.000000000,"N"'
    assert parse_chords(table(instants), "a") == CHORDS
    assert parse_chords(table('"a.mp3",0.0,2.0,"Am" / ,2.0,4.0,"Dm"'), "a") == CHORDS
    lasting = '"a.mp3",0.0,2.0,"Am" / ,2.0,2.0,"Dm" / ,4.0,1.0,"N"'
    assert parse_chords(table(lasting), "a") == [*CHORDS, Segment(4, 5, "N")]
    assert parse_beats(table('"a.wav",0.5,"3" / ,1.0,"4" / ,1.5,"1" / ,2.0,"2"'), "a") == BEATS


def test_a_running_count_is_no_position():
    with pytest.warns(MircrfWarning, match="line 2: the beats are numbered straight through"):
        beats = parse_beats("time,beat\n" + "".join(f"{n / 2},{n}\n" for n in range(1, 41)), "a")
    assert beats == [Beat(n / 2) for n in range(1, 41)]


def test_onsets_in_milliseconds():
    onsets = parse_onsets(table("time_ms,pitch,quarter / 1500,60,2"), "a")
    assert [column.tolist() for column in onsets] == [[2], [60], [1.5]]


@pytest.mark.parametrize(
    ("parse", "rows", "cause"),
    [
        (parse_chords, "start_beat,end_beat,chord / 0,4,Am", "line 1: 'start_beat' counts beats"),
        (parse_chords, "FRAME,LABEL / 0,Am / 99,N", "line 1: 'FRAME' counts beats or samples"),
        (parse_chords, "0,2,A,min", "line 1: if 'min' is a quality"),
        (parse_chords, "start,end,chord,chord / 0,2,A,B", "line 1: two columns are called"),
        (parse_chords, "start,end / 0,2", "line 2: expected start, end and chord"),
        (parse_beats, "time (ticks),beat / 480,1", "line 1: .* counts beats or samples"),
        (parse_beats, "time;bar;beat / 0.5;1;1 / 1 061.5;1;2", "line 3: expected a number"),
        (parse_beats, "time;beat / 0,5;1 / 1.061,5;2", "line 3: expected a number"),
        (parse_beats, "time,position / 0,5,1", "line 2: 3 cells under a header of 2"),
        (parse_beats, '"a.wav",0.5 / ,1.0 / "b.wav",0.7', "line 3: 'b.wav' is a second recording"),
        (parse_beats, "file,time,beat / a,0.5,1 / b,0.7,1", "line 3: 'b' is a second recording"),
    ],
)
def test_what_is_unclear_is_refused_by_line(parse, rows, cause):
    with pytest.raises(InputError, match=f"^a, {cause}"):
        parse(table(rows), "a")


@pytest.mark.parametrize(
    ("rows", "doubt"),
    [
        ("start,end,chord_full,chord_triad / 0,2,Am,C", "'chord_full', and not 'chord_triad'"),
        ("start,end,root,quality,inversion / 0,2,A,min,1", "'inversion' is not read"),
        ("start,end,chord / 0,2,Am,7", "line 2: 4 cells under a header of 3"),
    ],
)
def test_a_column_that_is_passed_over_is_named(rows, doubt):
    with pytest.warns(MircrfWarning, match=doubt):
        assert parse_chords(table(rows), "a") == CHORDS[:1]
