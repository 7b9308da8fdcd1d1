import csv
import io
import zipfile

import mido
import pytest

from mircrf import InputError, MircrfWarning
from mircrf.io.scores import parse_score, read_score
from mircrf.music.score import Sign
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


def test_kern():
    pytest.importorskip("music21")
    text = "**kern\n*M3/4\n*MM90\n4G\n=1!|:\n4c 4e\n[2d\n=2\n4d]\n8qf#\n2e\n=:|!\n*-\n"
    expected = [(0, 55, 1), (1, 60, 1), (1, 64, 1), (2, 62, 3), (5, 66, 0), (5, 64, 2)]
    assert notes_of(text) == expected
    assert bar_routes(parse(text).bars).steps[2] == {0: False, 1: True}
    assert not bar_routes(parse(text.replace("*-", "4c\n*-")).bars).flaws
    assert parse(text).tempos == ((0, 90),)


def test_abc():
    pytest.importorskip("music21")
    tune = "X:1\nM:2/4\nL:1/4\nK:G\nD |: ^c c | (3F/G/A/ B |1 G2 :|2 d2 |]\n"
    with pytest.warns(MircrfWarning, match="2 tunes"):
        score = parse(tune + "\n" + tune.replace("X:1", "X:2"))
    assert [n.pitch for n in score.notes] == [62, 73, 73, 66, 67, 69, 71, 67, 74]
    assert [n.quarter for n in score.notes][-3:] == [4, 5, 7]
    assert [bar.number for bar in score.bars] == [0, 1, 2, 3, 4]
    assert Sign.LATER_ENDING in score.bars[4].signs
    assert bar_routes(score.bars).steps[3][1]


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
