import csv
import io
import zipfile

import mido
import pytest

from mircrf import InputError, MircrfWarning
from mircrf.io.scores import parse_score, read_score
from mircrf.music.score_repeats import bar_routes
from tests.alignment.pieces import END, START, ending, musicxml, note, words

TIE, TIED = '<tie type="start"/>', '<tie type="stop"/>'


def parse(content):
    return parse_score(content if isinstance(content, bytes) else content.encode(), "score")


def notes_of(content):
    return [(round(n.quarter, 3), n.pitch, round(n.duration, 3)) for n in parse(content).notes]


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def midi_bytes(*tracks, **options):
    midi = mido.MidiFile(tracks=list(map(mido.MidiTrack, tracks)), ticks_per_beat=4, **options)
    midi.save(file=(buffer := io.BytesIO()))
    return buffer.getvalue()


def key(pitch, ticks, velocity=64, channel=0):
    return mido.Message("note_on", note=pitch, time=ticks, velocity=velocity, channel=channel)


def test_a_pickup_starts_at_zero_on_the_last_beat():
    score = parse(musicxml([note(60), note(62, 4)], first_number=0))
    assert [n.quarter for n in score.notes] == [0, 1]
    assert [(bar.number, bar.missing) for bar in score.bars] == [(0, 3), (1, 0)]


def test_only_the_untied_note_of_a_chord_is_struck_again():
    bars = [note(60, 4, TIE) + note(64, 4, "<chord/>"), note(60, 4, TIED) + note(64, 4, "<chord/>")]
    assert notes_of(musicxml(bars)) == [(0, 60, 8), (0, 64, 4), (4, 64, 4)]


def test_voices_triplets_and_a_shared_note():
    bar = 3 * note(72, 1 / 3) + "<backup><duration>12</duration></backup>" + note(72)
    assert notes_of(musicxml([bar])) == [(0, 72, 1), (0.333, 72, 0.333), (0.667, 72, 0.333)]


def test_grace_notes_keep_their_order_and_take_no_time():
    bar = note(60) + note(67, 0, "<grace/>") + note(65, 0, "<grace/>") + note(64)
    found = [(n.quarter, n.grace, n.pitch) for n in parse(musicxml([bar])).notes]
    assert found == [(0, 0, 60), (1, -2, 67), (1, -1, 65), (1, 0, 64)]


def test_pitch_is_sounding_and_a_tempo_in_any_part_holds_for_all():
    clarinet = "<attributes><transpose><chromatic>-2</chromatic></transpose></attributes>"
    mark = (
        "<direction><metronome><beat-unit>quarter</beat-unit><beat-unit-dot/>"
        "<per-minute>40</per-minute></metronome></direction>"
    )
    first = ['<sound tempo="120"/>' + note(72, 4), note(72, 4)]
    score = parse(musicxml(first, [clarinet + note(62, 4), mark + note(62, 4)]))
    assert {n.pitch for n in score.notes} == {60, 72}
    assert score.seconds(8.0) == pytest.approx(2 + 4)


def test_compressed_and_utf16_files_read_alike():
    text = musicxml([note(61, 2)])
    container = '<container><rootfiles><rootfile full-path="b.xml"/></rootfiles></container>'
    archive = zipped({"a.xml": "<other/>", "META-INF/container.xml": container, "b.xml": text})
    assert notes_of(archive) == notes_of(text.encode("utf-16")) == [(0, 61, 2)]


def test_midi_has_bars_tempo_and_overlapping_notes_but_no_drums():
    marks = [
        mido.MetaMessage("time_signature", numerator=3, denominator=8),
        mido.MetaMessage("set_tempo", tempo=1_000_000, time=4),
    ]
    notes = [key(60, 0), key(36, 0, channel=9), key(64, 6), key(60, 2, 0), key(64, 0, 0)]
    content = midi_bytes(marks, notes)
    assert notes_of(content) == [(0, 60, 2), (1.5, 64, 0.5)]
    assert notes_of(b"RIFF\0\0\0\0RMIDdata\0\0\0\0" + content) == notes_of(content)
    assert [bar.start for bar in parse(content).bars] == [0, 1.5]
    assert parse(content).seconds(2.0) == pytest.approx(1.5)


def test_midi_status_runs_on_across_a_system_exclusive_message():
    track = bytes.fromhex("00903c7f 603c00 00f0057e7f0601f7 003e7f 603e00 00ff2f00")
    header = b"MThd" + bytes.fromhex("00000006 0000 0001 0060")
    score = parse_score(header + b"MTrk" + len(track).to_bytes(4) + track, "score")
    assert [(note.quarter, note.pitch) for note in score.notes] == [(0, 60), (1, 62)]


CUE = "<cue/>"


def test_old_musescore_files_keep_the_small_notes_among_played_ones():
    mark = (
        "<identification><encoding><software>MuseScore 2.3.2</software></encoding></identification>"
    )
    text = musicxml([note(72, 3) + note(74, 1, CUE), note(76, 4, CUE)], [note(48, 4), note(48, 4)])
    assert [pitch for _, pitch, _ in notes_of(text)] == [48, 72, 48]
    with pytest.warns(MircrfWarning, match="bar 2: .*small notes"):
        found = notes_of(text.replace("<part>", mark + "<part>", 1))
    assert [pitch for _, pitch, _ in found] == [48, 72, 74, 48]


def test_a_measured_tremolo_has_the_strokes_that_its_beams_say():
    start, stop = (
        f'<notations><ornaments><tremolo type="{end}">1</tremolo></ornaments></notations>'
        for end in ("start", "stop")
    )
    found = notes_of(musicxml([note(60, 1, start) + note(64, 1, stop) + note(67, 2)]))
    assert found == [(0, 60, 0.5), (0.5, 64, 0.5), (1, 60, 0.5), (1.5, 64, 0.5), (2, 67, 2)]


def test_styles_repeat_a_bar_and_turn_notes_to_slashes():
    def style(content):
        return f"<attributes><measure-style>{content}</measure-style></attributes>"

    repeat = style('<measure-repeat type="start">1</measure-repeat>')
    slashes = style('<measure-repeat type="stop"/><slash type="start"/>')
    chord = "<harmony><root><root-step>D</root-step></root><kind>power</kind></harmony>"
    bars = [
        note(60, 4),
        repeat,
        slashes + chord + note(71, 4),
        style('<slash type="stop"/>') + note(72),
    ]
    found = [(quarter, pitch) for quarter, pitch, _ in notes_of(musicxml(bars))]
    assert found == [(0, 60), (4, 60), (8, 38), (8, 57), (8, 62), (12, 72)]


@pytest.mark.parametrize("encoding", ["Shift_JIS", "EUC-JP", "GB2312", "Big5", "EUC-KR", "UTF-32"])
def test_declared_encodings(encoding):
    listed = '<part-list><score-part id="a"><part-name>笛</part-name></score-part></part-list>'
    text = musicxml([note(61)]).replace("<part>", f'{listed}<part id="a">')
    score = parse(f'<?xml version="1.0" encoding="{encoding}"?>{text}'.encode(encoding))
    assert score.part_names == ("笛",)


@pytest.mark.parametrize(
    ("bars", "doubt"),
    [
        ([[note(60, 6)], [note(48, 4)]], "bar 1: one voice overfills"),
        ([[note(60), note(62).replace("duration", "length")]], "bar 2: a note with no <duration>"),
    ],
)
def test_what_could_move_a_note_is_named(bars, doubt):
    with pytest.warns(MircrfWarning, match=doubt):
        parse(musicxml(*bars))


@pytest.mark.parametrize(
    ("name", "content", "advice"),
    [
        ("a.xml", b'<?xml version="1.0"?><museScore/>', "MuseScore.*MusicXML"),
        ("a", b"\x0fSIBELIUS\0", "Sibelius.*MusicXML"),
        ("a.musx", zipped({"score.dat": ""}), "Finale.*MusicXML"),
        ("a.dorico", zipped({"a.xml": "<a/>"}), "Dorico.*MusicXML"),
        ("a", zipped({"Content/score.gpif": ""}), "Guitar Pro.*MusicXML"),
        ("a", b"\x18FICHIER GUITAR PRO v5.00", "Guitar Pro.*MusicXML"),
        ("a.txt", b'\\version "2.24"\n{ c d e }', "LilyPond.*MIDI"),
        ("a", b"%PDF-1.7\nT:\nK:", "PDF.*recognition"),
        ("a", b"\x89PNG\r\n", "image.*recognition"),
        ("a", b"OggS\0", "recording.*mircrf chords"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_named(name, content, advice):
    with pytest.raises(InputError, match=advice):
        parse_score(content, name)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"just words", "not a score"),
        (b"<html/>", "not a MusicXML score"),
        (musicxml([note(60)])[:-9], "not well-formed"),
        (musicxml([""]), "no pitched notes"),
        (musicxml([note(60).replace(">12<", ">nan<")]), "bar 1"),
        (musicxml([note(200)]), "beyond MIDI's range"),
        (musicxml([note(60, 1e8)]), "longer than"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
        (musicxml([""] * 1001, *[[]] * 1000), "bars in all"),
        (b"PK\3\4 broken", "damaged archive"),
        (zipped({"a.xml": "<a/>"}, zipfile.ZIP_BZIP2), "compressed by a method"),
        (midi_bytes([key(60, 0)])[:-3], "cut short"),
        (midi_bytes([key(60, 2**27)]), "longer than"),
        ("X:1\nK:C\nC99999999|", "thousands"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 25 else "",
)
def test_bad_scores_get_a_reason(content, cause):
    with pytest.raises(InputError, match=f"^score: .*{cause}"):
        parse(content)


def test_an_archive_cannot_expand_without_bound():
    with pytest.raises(InputError, match="unpacks to more"):
        parse(zipped({"a.xml": b" " * (2**26 + 1)}))


@pytest.mark.parametrize(
    ("signs", "jumps", "flaw"),
    [
        ({1: END, 3: END}, {(1, 0), (3, 2)}, None),
        ({1: START, 2: ending(1) + END, 3: ending(2)}, {(2, 1), (1, 3)}, None),
        (
            {1: ending(1) + END, 2: ending(2) + END, 3: ending(3)},
            {(1, 0), (2, 0), (0, 2), (0, 3)},
            None,
        ),
        ({0: START, 1: START, 2: END, 3: END}, {(2, 1), (3, 0)}, None),
        (
            {1: '<sound segno="a"/>', 2: words("To Coda"), 3: words("D.S. al Coda")},
            {(3, 1), (2, 4)},
            None,
        ),
        ({2: ending(1), 3: ending(2)}, {(2, 0), (1, 3)}, "no repeat sign"),
        ({1: ending(1), 2: END}, {(2, 0), (0, 3)}, None),
        ({1: START}, set(), "never ends"),
        ({3: words("dal segno")}, {(3, 0)}, "no segno"),
    ],
)
def test_repeat_signs(signs, jumps, flaw):
    routes = bar_routes(parse(musicxml([note(60, 4) + signs.get(n, "") for n in range(5)])).bars)
    marked = {(a, b) for a, steps in enumerate(routes.steps) for b in steps if steps[b]}
    assert {(a, b) for a, b in marked if b != a + 1} == jumps
    assert [flaw in text for text in routes.flaws] == [True] * bool(flaw)


# Where ties, drums or a second voice on the same note leave fewer notes than the index counts.
FEWER = {
    "24a-GraceNotes.xml": 27,
    "33b-Spanners-Tie.xml": 1,
    "33i-Ties-NotEnded.xml": 4,
    "73a-Percussion.xml": 2,
    "testMxl.mxl": 169,
    "test-all-gm-percussion.mid": 0,
    "test-sysex-gs-40-1x-15-drum-part-change.mid": 4,
    "test-non-midi-track.mid": 8,
    "test-running-status-sysex.mid": 8,
}


@pytest.mark.parametrize(("kind", "column"), [("musicxml", "pitched_notes"), ("midi", "notes")])
def test_public_files_give_their_notes_or_a_reason(data, kind, column):
    folder = data / "formats" / kind
    for row in csv.DictReader(io.StringIO((folder / "index.csv").read_text())):
        count = FEWER.get(row["file"], int(row[column] or 0))
        if row["file"] == "Beethoven.rmi":
            assert len(read_score(folder / row["file"]).notes) > 10_000
        elif count:
            assert len(read_score(folder / row["file"]).notes) == count, row["file"]
        else:
            with pytest.raises(InputError, match=r"no pitched notes|MIDI"):
                read_score(folder / row["file"])


def test_public_transposing_instruments_sound_in_unison(data):
    score = read_score(data / "formats/musicxml/72a-TransposingInstruments.xml")
    for part in range(3):
        pitches = [n.pitch for n in score.notes if n.part == part]
        assert pitches == [60, 62, 64, 65, 67, 69, 71, 72]
