"""Reading, writing and scoring files of beats."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mircrf import Beat, Beats, InputError, MircrfWarning
from mircrf.io.beats import parse_beats, read_beats
from mircrf.tasks.beats.evaluation import score_beats
from mircrf.tasks.beats.formats import BEAT_FORMATS

BEATS = [Beat(0.5, 4), Beat(1.0, 1), Beat(61.25, 2)]


def written(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "song.beats").write_bytes(text.encode(encoding))
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize(
    "text",
    [
        "0.5\t4\n1.0\t1\n61.25\t2\n",
        "# tapped\r\n 0.5   4\r\n\r\n1 1 # here\r\n6.125e1 2.0",
        "time,position\n0.5,4\n1,1\n1:01.25,2\n,\n",
        "position,confidence,time\n4,0.9,0.5\n1,1,1\n2,1,61.25\n",
        "Zeit;Schlag\n0,5;4\n1;1\n61,25;2\n",
        "TIME,LABEL\n0.500000000,1.4\n1.000000000,2.1\n61.250000000,2.2\n",
        "0,5 4\n1,0 1\n61,25 2\n",
        '"0,5","4"\n"1,0","1"\n"61,25","2"\n',
        "0.5\t0.5\t4\n\\\t100\t200\n61.25\t61.25\t2\n1.0\t1.0\t1\n",
    ],
)
def test_tables_as_people_write_them(tmp_path, text, encoding):
    assert read_beats(written(tmp_path, text, encoding)) == BEATS


@pytest.mark.parametrize("text", ["0.5\n1.25\n", "0,5\n1,25\n", "0.5\tNew Point\n1.25\t\n"])
def test_positions_may_be_absent(tmp_path, text):
    assert read_beats(written(tmp_path, text)) == [Beat(0.5), Beat(1.25)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.5\t1\nnan\t2\n", "line 2: expected a number"),
        ("time,position\n#N/A,1\n1.0,2\n", "line 2: expected a number"),
        ("-0.5\t1\n", "line 1: times are seconds"),
        ("441000\t1\n", "line 1: times are seconds"),
        ("0.5\t1.5\n1.5\t2.5\n", "line 1: a position"),
        ("0.5\t0\n", "line 1: a position in the bar counts from 1"),
        ("0.0\t2.5\tC:maj\n", "line 1: a position"),
        ("0.5\t1\n0.5\t2\n", "line 2: a second beat"),
        ("1,1\n2,2\n", "may be one time or a time and a position"),
        ("dear diary\n", "no beats found"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_beats(written(tmp_path, text))


@pytest.mark.parametrize("suffix", [".beats", ".csv", ".json", ".jams", ".txt"])
@pytest.mark.parametrize("beats", [BEATS, []])
def test_every_format_reads_back(tmp_path, suffix, beats):
    sure = tuple(Beat(beat.time, beat.position, 0.9) for beat in beats)
    Beats(_items=sure, _duration=62.0, tempo=120.0, meter=4).save(path := tmp_path / f"a{suffix}")
    assert read_beats(path) == beats


@settings(derandomize=True, deadline=None, max_examples=100)
@given(
    st.dictionaries(st.integers(0, 10**7), st.integers(1, 7), min_size=1, max_size=6),
    st.sampled_from(list(BEAT_FORMATS)),
)
def test_any_beats_read_back(positions, name):
    beats = [Beat(time / 1000, position) for time, position in sorted(positions.items())]
    text = BEAT_FORMATS.encode(name, Beats(_items=tuple(beats), _duration=1e4)).decode()
    assert parse_beats(text, "a" + BEAT_FORMATS.suffix(name)) == beats


def test_a_repeated_line_is_dropped_and_counted(tmp_path):
    with pytest.warns(MircrfWarning, match="dropped 1 repeated"):
        assert read_beats(written(tmp_path, "0.5 4\n1 1\n1 1\n61.25 2\n")) == BEATS


def test_json_from_a_later_release_is_refused(tmp_path):
    (path := tmp_path / "a.json").write_text('{"format_version": 2, "beats": []}')
    with pytest.raises(InputError, match="newer mircrf"):
        read_beats(path)


def test_downbeats_are_scored_apart_and_only_where_both_sides_have_bars():
    reference = [Beat(index / 2, index % 4 + 1) for index in range(32)]
    half_a_bar_off = [Beat(index / 2, (index + 2) % 4 + 1) for index in range(32)]
    scores = score_beats(reference, half_a_bar_off)
    assert (scores["f_measure"], scores["downbeat_f_measure"]) == (1, 0)
    half_tempo = score_beats(reference, [Beat(beat.time) for beat in reference[::2]])
    assert half_tempo["f_measure"] == pytest.approx(2 / 3)
    assert (half_tempo["cmlt"], half_tempo["amlt"]) == (0, 1)
    assert "downbeat_f_measure" not in half_tempo
    assert set(score_beats(reference, []).values()) == {0}


def test_the_command_reproduces_the_scores_of_mir_eval(cli, data, tmp_path):
    source = data / "formats/mir_eval/beat"
    for side in ("ref", "est"):
        (tmp_path / side).mkdir()
        for path in source.glob(f"{side}*.txt"):
            (tmp_path / side / path.name.removeprefix(side)).symlink_to(path)
    result = cli("evaluate", "beats", tmp_path / "ref", tmp_path / "est", "--skip", 5, "--json")
    tracks = json.loads(result.out)["tracks"]
    assert len(tracks) == 10
    names = {
        "f_measure": "F-measure",
        "cmlt": "Correct Metric Level Total",
        "amlt": "Any Metric Level Total",
        "information_gain": "Information gain",
    }
    for number, scores in tracks.items():
        expected = json.loads((source / f"output{number}.json").read_text())
        assert [scores[ours] for ours in names] == pytest.approx(
            [expected[n] for n in names.values()]
        )
