"""`analyse_song`, its corrections, and the command."""

import csv
import json
import shutil
from pathlib import Path

import av
import numpy as np
import pytest
from typer.testing import CliRunner

import mircrf
from mircrf import InputError, MircrfWarning, Segment
from mircrf.cli.app import make_app, with_command
from mircrf.io.audio_decoding import read_tags
from mircrf.io.corrections import Corrections
from mircrf.io.scores import parse_score
from mircrf.song.analysis import _played_bars
from mircrf.tasks.alignment.result import TempoPoint
from tests.alignment.pieces import Piece
from tests.sounds import DEMO, ROOT

STORED = Path(__file__).parent / "stored/corrections-1.json"


@pytest.fixture(scope="module")
def sound():
    return mircrf.Sound(DEMO)


def test_the_demo_piece(sound):
    assert " ".join(str(mircrf.analyse_song(sound)).split()).startswith(
        "demo Key: F major Tempo: 100 Time: 4/4"
    )
    bars = mircrf.analyse_song(sound)._chart.bars
    assert [bar.chords[0] for bar in bars][:4] == ["F:maj", "C:maj/3", "D:min", "Bb:maj"]
    assert len(bars) == 8


def test_version_1_of_the_corrections_opens_and_is_written_the_same(tmp_path):
    corrections = Corrections.of(STORED)
    assert corrections == Corrections(
        chords=(Segment(5.4, 7.8, "D:min7"),),
        downbeats=(1.2,),
        bpm=100,
        meter=4,
        key="D minor",
        sections=(Segment(10.8, 20.4, "Riff"),),
    )
    corrections.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(STORED.read_text())


@pytest.mark.parametrize(("meter", "expected"), [(3, (3, "3/4")), ("6/8", (2, "6/8"))])
def test_a_metre_is_a_count_or_a_time_signature(sound, meter, expected):
    song = mircrf.analyse_song(sound, meter=meter)
    assert (song.beats.meter, song.time_signature) == expected
    assert {bar.metre for bar in song._chart.bars} == {expected[1]}


def test_every_task_keeps_its_part_of_the_corrections(sound):
    song = mircrf.analyse_song(sound, fix=STORED)
    alone = [
        mircrf.track_beats(sound, fix=STORED),
        mircrf.find_keys(sound, fix=STORED),
        mircrf.find_sections(sound, fix=STORED),
        mircrf.transcribe_chords(sound, fix=STORED),
    ]
    for beats, keys, sections, chords in (
        alone,
        [song.beats, song.keys, song.sections, song.chords],
    ):
        assert [beat.position for beat in beats if abs(beat.time - 6) < 0.1] == [1]
        assert keys.key == chords.key == "D minor"
        assert (sections[-1].start, sections[-1].label) == (10.8, "Riff")
        assert Segment(5.4, 7.8, "D:min7", 1.0) in chords
    assert "Riff" in str(song) and "Dm7" in str(song)


def test_decoding_again_gives_what_a_fresh_analysis_does(sound):
    plain = mircrf.analyse_song(sound)
    assert mircrf.analyse_song(sound, fix=STORED) == mircrf.analyse_song(DEMO, fix=STORED) != plain
    assert mircrf.analyse_song(sound) == plain


def test_a_later_pin_overrules_an_earlier_and_an_option_the_file():
    pins = Corrections.of({"chords": [(0, 8, "C"), (2, 4, "Am")], "bpm": 90, "downbeats": [3]})
    assert pins.chords == (Segment(0, 2, "C"), Segment(2, 4, "A:min"), Segment(4, 8, "C"))
    changed = pins.overruled(bpm=120, key=None, downbeats=np.array([1.0]))
    assert (changed.bpm, changed.downbeats, changed.chords) == (120, (1, 3), pins.chords)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"format_version": 2, "task": "corrections"}', "newer mircrf"),
        ('{"task": "song", "chords": []}', "its task is 'song'"),
        ('{"downbeat": [1]}', "did you mean 'downbeats'"),
        ('{"downbeats": 1.5}', "downbeats: expected a list"),
        ('{"downbeats": [NaN]}', "from 0 to 12 hours"),
        ('{"bpm": "fast"}', "bpm: expected a number"),
        ('{"chords": [[1, 2, "Q7"]]}', "'Q7' is not a chord"),
        ('{"chords": [{"start": 1, "label": "C"}]}', "expected start, end and label"),
        ('{"sections": [[2, 1, "Verse"]]}', "an end after the start"),
        ('{"bpm": 90,\n}', "line 2: not JSON"),
    ],
)
def test_bad_corrections_are_refused(tmp_path, text, cause):
    (path := tmp_path / "fix.json").write_text(text)
    with pytest.raises(InputError, match=f"fix.json.*{cause}"):
        Corrections.of(path)


@pytest.mark.parametrize(("suffix", "codec"), [("mp3", "libmp3lame"), ("opus", "libopus")])
def test_the_title_and_the_artist_come_from_the_tags(tmp_path, suffix, codec):
    with av.open(path := tmp_path / f"track01.{suffix}", "w") as container:
        container.metadata.update(title="Дорога\n\x1b[2J", artist="Dvořák")
        stream = container.add_stream(codec, 48000, layout="mono")
        frame = av.AudioFrame.from_ndarray(np.zeros((1, 48000), np.float32), "flt", "mono")
        frame.rate = 48000
        container.mux([*stream.encode(frame), *stream.encode(None)])
    with pytest.warns(MircrfWarning, match="silent"):
        song = mircrf.analyse_song(path)
    assert str(song).splitlines()[:2] == ["Дорога [2J", "Dvořák"]
    assert (song.key, song.camelot, song.tempo, song.time_signature) == (None,) * 4
    for ending in ("cho", "musicxml", "mid", "json", "pdf"):
        song.save(saved := tmp_path / f"silence.{ending}")
        assert saved.stat().st_size


def test_a_tag_in_an_old_code_page_is_read():
    assert read_tags(ROOT / "tests/io/recordings/tag-not-utf8.wav")["title"] == "Café!"


def test_with_a_score_the_bars_are_its_own(data):
    folder = data / "align/piano_k265"
    song = mircrf.analyse_song(folder / "k265_take0.ogg", score=folder / "k265_take0.musicxml")
    with (folder / "k265_take0.onsets.csv").open() as table:
        truth = {float(r["score_quarter"]): float(r["seconds"]) for r in csv.DictReader(table)}
    bars = song._chart.bars
    assert ([bar.number for bar in bars], song.time_signature) == (list(range(1, 25)), "2/4")
    assert [bar.times[0] for bar in bars] == pytest.approx(
        [truth[2 * n] for n in range(24)], abs=0.1
    )


def test_a_score_is_counted_through_its_pickup_repeat_and_rests():
    tune = b"X:1\nM:6/8\nL:1/8\nK:C\nG3|:C6|z6|1D3E3:|2[M:3/4]F6|]\n"
    quarters = [0, 1.5, 7.5, 9, 1.5, 10.5]
    points = tuple(map(TempoPoint, [1, 2, 6, 7, 8, 12], quarters, [90] * 6))
    alignment = mircrf.Alignment(_items=(), _ends=(), _parts=(), _tempo=points)
    bars = _played_bars(parse_score(tune, "tune.abc"), alignment)
    assert [(bar.number, bar.metre, bar.missing, bar.times[:-1]) for bar in bars] == [
        (0, "6/8", 1, (1,)),
        (1, "6/8", 0, (2, 3)),
        (2, "6/8", 0, (4, 5)),
        (3, "6/8", 0, (6, 7)),
        (1, "6/8", 0, (8, 9)),
        (2, "6/8", 0, (10, 11)),
        (4, "3/4", 0, (12, 12.667, 13.333)),
    ]


@pytest.fixture
def run(tmp_path, monkeypatch):
    """In this process, in a folder with an album and a score."""
    monkeypatch.chdir(tmp_path)
    Path("album").mkdir()
    shutil.copy(DEMO, "album/a.ogg")
    Piece(2).save(tmp_path).rename("score.musicxml")

    def run(line):
        words = with_command(line.split())
        return CliRunner().invoke(make_app(words), words, catch_exceptions=False)

    return run


def test_a_folder_is_listed_without_its_bad_files(run):
    Path("album/0.mp3").write_text("Not a sound.")
    result = run("album -o tracks.csv")
    assert result.exit_code == 1
    tempo, *rest = result.stdout.splitlines()[-1].split()
    assert (tempo[-3], round(float(tempo))) == (".", 100)
    assert rest == ["F", "major", "7B", "4/4", str(Path("album/a.ogg"))]
    [row] = csv.DictReader(Path("tracks.csv").read_text().splitlines())
    assert (row["title"], row["tempo"], row["camelot"]) == ("a", tempo, "7B")


@pytest.mark.parametrize(
    ("line", "file", "mark"),
    [
        ("album -o a.xml", "a.xml", "<DJ_PLAYLISTS"),
        ("album/a.ogg -o a.xml", "a.xml", "<score-partwise"),
        ("--capo auto chart.ogg -o a.cho", "a.cho", "{capo: 3}"),
        ("chords chart.ogg --meter 6/8 -o a.cho", "a.cho", "{time: 6/8}"),
        ("chart album --format chordpro -o out/ --transpose 2", "out/a.cho", "{key: G}"),
    ],
)
def test_the_output_chooses_the_format(run, line, file, mark):
    shutil.copy(DEMO, "chart.ogg")
    assert run(line).exit_code == 0
    assert mark in Path(file).read_text()


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("https://example.org/watch?v=1", "an address; download the file"),
        ("chords https://example.org/a.mp3", "https://example.org/a.mp3: an address"),
        ("chords a.mid", "a score, not audio; `mircrf harmony"),
        ("score.musicxml", "a score, not audio; `mircrf harmony"),
        ("align score.musicxml album/a.ogg", "`mircrf align` takes it before the score"),
        ("album/a.ogg chords -o a.lab", "`mircrf chords album/a.ogg -o a.lab`"),
        ("chords evaluate a.lab b.lab", "`mircrf evaluate chords a.lab b.lab`"),
        ("fix.json --fix album/a.ogg", "a recording, where a text file was expected"),
        ("album --lyrics a.lrc", "--lyrics belongs to one recording"),
        ("album --format pdf -o a.pdf --capo 20", "0 to 12, or auto"),
        ("album/a.ogg --format csv -o album/a.ogg", "would overwrite an input"),
        ("chrods album", "No such command"),
    ],
)
def test_a_wrong_input_names_what_was_wanted(run, line, advice):
    Path("a.mid").write_bytes(b"MThd\0\0\0\6\0\0\0\1\1\xe0MTrk\0\0\0\4\0\xff\x2f\0")
    try:
        result = run(line)
    except InputError as error:
        assert advice in str(error)
    else:
        assert result.exit_code and advice in result.output


@pytest.mark.parametrize("line", ["-h", "album -h", "evaluate chords -h"])
def test_short_help(run, line):
    result = run(line)
    assert result.exit_code == 0 and "Usage" in result.output
