"""Each file, as another program reads it."""

import csv
import io
import json
import re
import warnings
from dataclasses import replace
from itertools import accumulate, count
from pathlib import Path
from xml.etree import ElementTree

import chordsketch
import mido
import music21
import numpy as np
import pypdfium2
import pytest
import verovio
from pyrekordbox.rbxml import RekordboxXml

from mircrf import MircrfWarning
from mircrf.io.midi import midi_clock, midi_notes
from mircrf.music.chart import bars_of
from mircrf.song.formats import SONG_FORMATS, TRACK_FORMATS, Track
from tests.song.songs import CHORUS, VERSE, written

WORDS = list(zip(count(8.7, 0.5), ["I ", "took ", "the ", "[long] ", "way ", "down "]))
JIG = written({"Verse": "_ D | G | C D | N.C. | G"}, metre="6/8", per_bar=2, bpm=80)


def text(name, song):
    return SONG_FORMATS.encode(name, song).decode()


def pages(song):
    document = pypdfium2.PdfDocument(SONG_FORMATS.encode("pdf", song))
    return [page.get_textpage() for page in document]


def test_chordpro_parses_and_transposes():
    sheet = text("chordpro", written(_words=WORDS, title="a {b} [c]").arranged(diagrams="guitar"))
    assert chordsketch.validate(sheet) == []
    assert "{define: Cm base-fret 3 frets x 1 3 3 2 1 fingers 0 1 3 4 2 1}" in sheet
    shown = [
        line.split() for line in chordsketch.parse_and_render_text(sheet, None, -2).split("\n")
    ]
    assert shown[0] == ["a", "(b)", "(c)"]
    first = shown.index(["I", "took", "the", "(long)", "way", "down"])
    assert shown[first - 1] == ["F", "C/E", "Dm7", "Bbmaj7"]


def test_verovio_engraves_each_chord_and_no_more():
    song = written({"Verse": "N.C. | C | F/A . Cadd9 . | Bb7"}, "F major")
    toolkit = verovio.toolkit()
    assert toolkit.loadData(text("musicxml", song))
    picture = ElementTree.fromstring(toolkit.renderToSVG(1))

    def engraved(kind):
        found = (
            "".join("".join(g.itertext()).split())
            for g in picture.iterfind(f".//*[@class='{kind}']")
        )
        return [re.sub("[\ue260\uea64]", "♭", one) for one in found if one]

    assert engraved("harm") == ["C", "F/A", "C(add9)", "B♭7"]
    assert (engraved("dir"), engraved("reh")) == (["N.C."], ["Verse"])


def test_slashes_avoid_the_notes_that_the_key_alters():
    for semitones in range(12):
        for key in ("C major", "C minor"):
            song = written({"": "C"}, key).arranged(transpose=semitones)
            sheet = ElementTree.fromstring(text("musicxml", song))
            signature = music21.key.KeySignature(int(sheet.findtext(".//fifths")))
            assert signature.accidentalByStep(sheet.findtext(".//display-step")) is None


def test_music21_finds_the_bars_keys_metres_and_words():
    part = music21.converter.parseData(text("musicxml", written(_words=WORDS))).parts[0]

    def found(kind, value):
        return [(item.measureNumber, getattr(item, value)) for item in part[kind]]

    assert found("TimeSignature", "ratioString") == [(1, "4/4"), (38, "2/4"), (39, "4/4")]
    assert found("KeySignature", "sharps") == [(1, 1), (55, -4)]
    assert found("RehearsalMark", "content")[:3] == [(1, "Intro"), (5, "Verse"), (21, "Chorus")]
    assert [pair for pair in found("Unpitched", "lyric") if pair[1]][3:5] == [
        (5, "[long]"),
        (6, "way"),
    ]
    jig = music21.converter.parseData(text("musicxml", JIG)).parts[0]
    assert [bar.quarterLength for bar in jig["Measure"]] == [1.5, 3, 3, 3, 3]
    assert jig["MetronomeMark"][0].getQuarterBPM() == 120


def midi_of(song):
    """The file, its events with their ticks, and the tick of each bar line."""
    file = mido.MidiFile(file=io.BytesIO(SONG_FORMATS.encode("midi", song)), charset="utf-8")
    [track] = file.tracks
    events = list(zip(accumulate(event.time for event in track), track, strict=True))
    metres = {tick: event for tick, event in events if event.type == "time_signature"}
    bar_lines, metre = [0], None
    while bar_lines[-1] < events[-1][0]:
        metre = metres.pop(bar_lines[-1], metre)
        length = 4 * file.ticks_per_beat * metre.numerator // metre.denominator
        bar_lines.append(bar_lines[-1] + length)
    assert not metres, "a time signature stands inside a bar"
    return file, events, bar_lines


def unsteady(song, jitter=0.005):
    """Slowing down, with a long stop before the last section."""
    times = np.array([beat.time for beat in song.beats])
    times += 0.0005 * times**2 + 20 * (times >= song.sections[-1].start)
    times += np.random.default_rng(0).uniform(0, jitter, len(times))
    beats = [(time, beat.position) for time, beat in zip(times.tolist(), song.beats, strict=True)]
    return replace(song, _bars=bars_of(beats, "4/4", 4))


@pytest.mark.parametrize(
    "song",
    [*(written(start=start) for start in (0, 0.01, 0.1, 0.7, 30)), JIG, unsteady(written())],
)
def test_midi_opens_in_the_bars_of_the_recording(song):
    file, _, bar_lines = midi_of(song)
    times = np.array([midi_clock(file)(tick) for tick in bar_lines])
    downbeats = [bar.times[0] for bar in song._bars if bar.times[0] < song.duration]
    assert max(np.abs(times - time).min() for time in downbeats) < 0.021
    starts = sorted({note.start for note in midi_notes(file)})
    assert starts == pytest.approx([c.start for c in song.chords if c.label != "N"], abs=0.021)


def test_midi_has_one_tempo_for_a_steady_song_and_marks_keys_and_sections():
    song = written(start=0, title="歌", _words=[(8, "歌 ")]).arranged(capo=3, transpose=1)
    _, events, bar_lines = midi_of(song)

    def found(kind, value):
        return [(bar_lines.index(t) + 1, getattr(e, value)) for t, e in events if e.type == kind]

    assert found("set_tempo", "tempo") == [(1, 500_000)]
    assert found("key_signature", "key") == [(1, "Ab"), (55, "A")]
    assert found("time_signature", "numerator") == [(1, 4), (38, 2), (39, 4)]
    assert found("marker", "text")[-2:] == [(55, "Chorus"), (63, "Outro")]
    assert (found("track_name", "name"), found("lyrics", "text")) == ([(1, "歌")], [(5, "歌 ")])


def test_a_song_that_never_repeats_fits_a_page_and_two_with_its_words():
    rng, chords = np.random.default_rng(0), f"{VERSE} | {CHORUS}".split(" | ")
    song = written({f"Part {n}": " | ".join(rng.choice(chords, 14)) for n in range(9)})
    [page] = pages(song.arranged(diagrams="guitar"))
    assert all(f"Part {n}" in page.get_text_range() for n in range(9))
    sung = pages(replace(song, _words=[(0.7 + n / 2, "word ") for n in range(500)]))
    assert len(sung) == 2
    assert sum(page.get_text_range().count("word") for page in sung) == 500
    for one in [page, *sung]:
        boxes = np.array([one.get_charbox(n) for n in range(one.count_chars())])
        assert boxes.min() > 25 and boxes[:, 2].max() < 570 and boxes[:, 3].max() < 815


@pytest.mark.parametrize(
    "title",
    ["Дорога домой", "שלום مرحبا", "夜の歌 🎸 गीत", r"$\frac{$ 100%", "long " * 90, "\0\udcff"],
)
def test_any_title_can_be_written(title):
    song = written({title: "C | G"}, title=title, artist=title)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MircrfWarning)  # which fonts are installed varies
        [page] = pages(song)
    assert "Tempo" in page.get_text_range()
    assert title[0] not in "Д$" or title in page.get_text_range()
    assert ElementTree.fromstring(text("musicxml", song)).find(".//rehearsal") is not None
    assert midi_of(song)[2]


def test_a_character_that_no_font_has_is_reported():
    with pytest.warns(MircrfWarning, match="no installed font"):
        pages(written({"": "C"}, title="\U00016e40\U000130b8\U00018b00"))


def test_json_has_the_results_as_they_sound_and_the_bars_as_arranged():
    record = json.loads(text("json", written().arranged(capo=2, diagrams="guitar")))
    assert (record["format_version"], record["task"], record["camelot"]) == (1, "song", "9B")
    assert (record["chords"][1]["label"], record["bars"][0]["chords"][0]) == ("G", "F:maj")
    assert record["bars"][37]["times"] == [74.7, 75.2, 75.7]
    assert record["blocks"][1]["lines"] == [{"first": 4, "stop": 8, "opens": True, "plays": 4}]
    assert record["shapes"]["F:maj"]["frets"] == [1, 3, 3, 2, 1, 1]


def test_lists_of_tracks(tmp_path):
    songs = [written(bpm=133.33, title="=1+1 & <b>"), unsteady(written(key="F# minor")), JIG]
    tracks = [Track.of(song, tmp_path / f"é #{n}.mp3") for n, song in enumerate(songs)]
    rows = list(csv.DictReader(TRACK_FORMATS.encode("csv", tracks).decode().splitlines()))
    assert [rows[0][name] for name in ("title", "tempo")] == ["'=1+1 & <b>", "133.33"]
    assert [(r["camelot"], r["time_signature"]) for r in rows[1:]] == [
        ("11A", "4/4"),
        ("9B", "6/8"),
    ]

    TRACK_FORMATS.save(tracks, path := tmp_path / "rekordbox.xml")
    library = RekordboxXml(path)
    assert library.get_playlist("mircrf").get_tracks() == [1, 2, 3]
    first, second, _ = entries = library.get_tracks()
    assert (first.Name, first.AverageBpm, second.Tonality) == ("=1+1 & <b>", 133.33, "F#m")
    assert Path("/", first.Location) == tracks[0].file.resolve()
    assert [tempo.Metro for tempo in first.tempos] == ["4/4", "2/4", "4/4"]
    assert [mark.Name for mark in first.marks][:2] == ["Intro", "Verse"]
    for song, entry in zip(songs, entries, strict=True):
        for bar in song._bars[1:]:
            *_, mark = (tempo for tempo in entry.tempos if tempo.Inizio <= bar.times[0] + 0.001)
            beats = (bar.times[0] - mark.Inizio) * mark.Bpm / 60
            assert abs(beats - round(beats)) * 60 / mark.Bpm < 0.04
            assert (mark.Battito - 1 + round(beats)) % (len(bar.times) - 1) == 0
