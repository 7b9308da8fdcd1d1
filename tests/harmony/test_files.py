import csv
import json
from xml.etree import ElementTree

import jams
import pytest
from music21 import converter, roman

import mircrf
from mircrf import InputError
from mircrf.io.romantext import parse_romantext
from mircrf.io.romantext_placing import implied_bars, place_analysis
from mircrf.io.scores import read_score
from mircrf.io.segments import read_chords
from mircrf.music.chord import Chord, parse_harte
from mircrf.music.key import Key
from mircrf.music.numeral import name_numeral
from mircrf.tasks.harmony.states import CHORDS, inverted
from tests.harmony.scores import CADENCE, LABELS, NUMERALS, block, cadence_bars, midi, musicxml

BARS = cadence_bars()
RULE = roman.Minor67Default.CAUTIONARY  # that of music21's RomanText reader
THREE_EIGHT = "<attributes><time><beats>3</beats><beat-type>8</beat-type></time></attributes>"
LAYOUTS = {
    "pickup": [(0, block(CADENCE[3], 2)), *BARS.items()],
    "long pickup": [(0, block(CADENCE[3], 6)), *BARS.items()],
    "pickup called 1": [(1, block(CADENCE[3], 2)), *((n + 1, BARS[n]) for n in BARS)],
    "split bar": [(1, BARS[1]), (2, block(CADENCE[2])), ("X1", block(CADENCE[3])), (3, BARS[3])],
    "endings": [(1, BARS[1]), (2, BARS[2]), (2, BARS[3]), (3, BARS[4])],
    "numbers that skip": [(1, BARS[1]), (7, BARS[2]), (1, BARS[3]), (2, BARS[4])],
    "cadenza": [(1, BARS[1] + block(CADENCE[2], 5)), (2, BARS[3]), (3, BARS[4])],
    "new metre": [(1, BARS[1]), (2, THREE_EIGHT + block(CADENCE[2], 2) + block(CADENCE[3], 1))],
}


def read_back(path):
    """By music21: the place, key and notes of each numeral that is not the one before."""
    found = {}
    parsed = converter.parseData(path.read_text(encoding="utf-8"), format="romantext")
    for numeral in parsed.flatten().getElementsByClass("RomanNumeral"):
        value = numeral.key.name.replace("-", "b"), {pitch.pitchClass for pitch in numeral.pitches}
        if [value] != list(found.values())[-1:]:
            found[float(numeral.offset)] = value
    return found


@pytest.mark.parametrize("minor", [False, True])
def test_music21_reads_every_numeral_as_the_chord_that_was_meant(minor):
    for number, plain in enumerate(CHORDS):
        for chord in (inverted(number, inversion) for inversion in range(len(plain.tones))):
            figure, root = name_numeral(chord, Key(0, minor))
            read = roman.RomanNumeral(figure, "Cc"[minor], sixthMinor=RULE, seventhMinor=RULE)
            assert {pitch.pitchClass for pitch in read.pitches} == chord.pitch_classes, figure
            assert read.bass().pitchClass == (chord.root + chord.bass) % 12, figure
            assert 7 * root % 12 == chord.root


@pytest.mark.parametrize(
    ("label", "following", "figure"),
    [
        ("F:7", "E", "Ger65"),
        ("F:7", "Bb", "VId7"),
        ("A:maj", "D:min", "V/iv"),
        ("A:maj", "E", "I"),
        ("G:7/3", "C", "V65/III"),
        ("D#:dim7", "E", "viio7/V"),
        ("G#:dim/b3", "A:min", "viio6"),
        ("Bb:maj/3", "E", "bII6"),
    ],
)
def test_numerals_are_those_that_an_analyst_writes_in_a_minor(label, following, figure):
    assert name_numeral(parse_harte(label), Key(9, True), parse_harte(following)).figure == figure


@pytest.mark.parametrize("layout", LAYOUTS)
def test_music21_finds_each_chord_where_the_score_has_it(tmp_path, layout):
    harmony = mircrf.analyse_harmony(score := musicxml(tmp_path / "a.xml", P=LAYOUTS[layout]))
    harmony.save(path := tmp_path / "a.rntxt")
    expected = {}
    for chord in harmony:
        if [value := (chord.key, parse_harte(chord.label).pitch_classes)] != [*expected.values()][
            -1:
        ]:
            expected[chord.quarter] = value
    assert len(expected) > 3
    assert read_back(path) == expected
    if layout != "numbers that skip":
        bars = parse_romantext(path.read_text(encoding="utf-8"), "a")
        placed = place_analysis(bars, read_score(score).bars).at([c.quarter for c in harmony])[1]
        assert list(map(parse_harte, placed)) == [parse_harte(chord.label) for chord in harmony]


ANALYSIS = """Title: m1 is no bar here
Time Signature: 6/8
m0 b2.67 g: V
m1 i b1.33 viio6 b1.66.5 i6 b2 Ger65 ||
m1var1 VI
m2 Cad64 b2 V7[no3][add4]
Note: a pivot follows
m4 VI Bb: IV b2 V6/5/V
Time Signature: 2/2
m5 V b2.5 ii/o7
m6 = m5
"""


@pytest.mark.parametrize(
    ("figures", "label"),
    [
        ("C: V54 b2 V[add4][no3] b3 V[no3][add4]", "G:sus4"),
        ("a: V54/V b2 V[add4][no3]/V", "B:sus4"),
        ("C: V754 b2 V7[no3][add4] b3 V7", "G:7"),
        ("C: V6[add4][no3]", "G:sus4/4"),
        ("C: I[add2][no3]", "C:sus2"),
        ("C: I[add4] b2 I[no3] b3 I[no3][add#2]", "C:maj"),
    ],
)
def test_every_spelling_of_a_suspension_is_one_chord(figures, label):
    [bar] = parse_romantext(f"m1 {figures}", "a")
    assert {chord for *_, chord in bar.changes} == {label}


def test_romantext_is_read_as_music21_reads_it(tmp_path):
    (path := tmp_path / "a.txt").write_text(ANALYSIS.replace("[no3][add4]", ""))
    bars = parse_romantext(ANALYSIS, "a")
    timeline = place_analysis(bars, implied_bars(bars))
    expected = read_back(path)
    keys, chords = timeline.at([quarter + 0.01 for quarter in expected])
    ours = [
        (str(Key(k // 2, k % 2)), parse_harte(c).pitch_classes)
        for k, c in zip(keys, chords, strict=True)
    ]
    assert len(ours) == 13
    assert ours == list(expected.values())
    assert parse_harte(chords[5]) == Chord.of(7, "min", 7)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("m1 C: I\nm2 b3 Q7", "line 2: 'Q7' is not a Roman numeral"),
        ("Time Signature: three\nm1 I", "line 1: 'three' is not a time signature"),
        ("m1 I\nm99999999 V", "line 2: more than the limit"),
        ("0.0 1.0 C:maj", "not RomanText"),
    ],
)
def test_bad_romantext_is_refused_by_line(text, message):
    with pytest.raises(InputError, match=message):
        parse_romantext(text, "a.txt")


def words_of(path):
    score = converter.parseData(path.read_text(encoding="utf-8"), format="musicxml")
    words = score.parts[-1].flatten().getElementsByClass("TextExpression")
    return [(float(word.offset), word.content, word.placement) for word in words]


UNDER = [(2.0 * n, "C: " * (n == 0) + numeral, "below") for n, numeral in enumerate(NUMERALS)]


def test_the_annotated_score_is_the_original_with_numerals_under_it(tmp_path):
    held = {
        number: block("C5", 8) * (number == 1) or "<note><rest/><duration>8</duration></note>"
        for number in BARS
    }
    original = musicxml(tmp_path / "a.xml", Piano=BARS, Flute=held)
    harmony = mircrf.analyse_harmony(original)
    harmony.save(tmp_path / "b.mxl")
    again = mircrf.analyse_harmony(tmp_path / "b.mxl")
    assert again == harmony
    again.save(path := tmp_path / "c.musicxml")
    assert words_of(path) == UNDER
    root = ElementTree.parse(path).getroot()
    for bar in root.iter("measure"):
        bar[:] = [element for element in bar if element.tag != "direction"]
    assert ElementTree.tostring(root) == ElementTree.tostring(ElementTree.parse(original).getroot())


def test_midi_is_engraved_with_its_notes_and_the_numerals(tmp_path):
    mircrf.analyse_harmony(source := midi(tmp_path / "a.mid")).save(path := tmp_path / "a.musicxml")
    assert words_of(path) == UNDER
    before, after = ({note[:3] for note in read_score(one).notes} for one in (source, path))
    assert after == before
    assert read_score(path).spellings[10, 54] == 6  # F sharp, not G flat


def test_the_command_writes_every_table_and_a_plot(cli, tmp_path):
    score = musicxml(tmp_path / "a.musicxml", Piano=BARS)
    (tmp_path / "broken.mid").write_bytes(b"MThd")
    result = cli("harmony", tmp_path, "-o", f"{tmp_path}/out/", "--plot", f"{tmp_path}/out/")
    assert result.returncode == 1
    assert "broken.mid: MIDI that is cut short" in result.err
    assert [chord.label for chord in read_chords(tmp_path / "out/a.lab")] == LABELS
    assert (tmp_path / "out/a.png").read_bytes().startswith(b"\x89PNG")
    assert "overwrite an input" in cli("harmony", score, "-o", score).err

    harmony = mircrf.analyse_harmony(score)
    for suffix in ("csv", "json", "jams"):
        harmony.save(tmp_path / f"a.{suffix}")
    rows = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
    assert [row["numeral"] for row in rows] == NUMERALS
    document = json.loads((tmp_path / "a.json").read_text())
    assert (document["format_version"], document["segments"][2]["bar"]) == (1, 2)
    chords, keys, numerals = jams.load(str(tmp_path / "a.jams"), validate=True).annotations
    assert [chords.data[2].value, keys.data[0].value] == ["D:min/b3", "C:major"]
    assert numerals.data[5].value == "C:V65/V"


def test_evaluation_weighs_by_duration_and_ignores_how_a_numeral_is_written(cli, tmp_path):
    (tmp_path / "truth.txt").write_text("m1 C: I b3 V7/V\nm2 V b2 V6 b3 I\n")
    (tmp_path / "guess.rntxt").write_text("m1 C: I b3 IId7\nm2 V b3 G: IVM7\n")
    result = cli("evaluate", "harmony", tmp_path / "truth.txt", tmp_path / "guess.rntxt", "--json")
    expected = {
        "chord": 6,
        "triad": 8,
        "majmin": 8,
        "root": 8,
        "inversion": 5,
        "key": 6,
        "numeral": 5,
    }
    assert json.loads(result.out)["scores"] == {name: n / 8 for name, n in expected.items()}
