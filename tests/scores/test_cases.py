"""Scores that were once misread, and charts of chord symbols in each task that takes a score."""

from itertools import groupby
from pathlib import Path

import music21
import numpy as np
import pytest

import mircrf
from mircrf import InputError, MircrfWarning
from mircrf.io.scores import parse_score, read_score
from tests.alignment.pieces import RATE, musicxml, note, tone

pytestmark = pytest.mark.filterwarnings("error::mircrf.MircrfWarning")

CASES = Path(__file__).parent / "cases"
# Quarter and pitch; the length too, where it is the point.
VOICES = "0:60 0:76 4:62 4:77 8:64 8:79"
NOTES = {
    "abc-accidentals.abc": "0:66 0:69 1:66 2:67 3:61:5 8:67",
    "abc-broken-rhythm.abc": "0:60 1:62 2.5:64 3:65 4:67 5.5:69 6:71:2 8:72",
    "abc-chord-tie.abc": "0:60:8 0:64:8 8:67",
    "abc-fermata-H.abc": "0:60 1:62 2:64 3:65 4:67 8:60",
    "abc-grace-in-triplet.abc": "0:60 0.667:76:0 0.667:62 1.33:64 2:65 3:67 4:60 8:60",
    "abc-inline-key-length.abc": "0:65 4:66 8:66:4",
    "abc-key-accidental.abc": "0:66 4:66 8:66",
    "abc-note-before-double-repeat.abc": "0:60 4:60 5:62 6:64 7:71 8:67 12:60",
    "abc-octave-transpose.abc": "0:48 4:50 8:52",
    "abc-plus-decoration.abc": "0:60 1:62 2:64 3:65 4:67 8:60",
    "abc-rests-x-Z.abc": "0:60 2:64 3:65 12:67",
    "abc-text-after-tune.abc": "0:60 4:62 8:67",
    "abc-voices-inline.abc": VOICES,
    "abc-voices-interleaved.abc": f"{VOICES} 12:65:4 12:81:4",
    "abc-voices-named.abc": VOICES,
    "abc-voices-overlay.abc": "0:60 0:76 4:77 8:79",
    "kern-merge-at-once.krn": "0:48 0:64 0:67 0:72 4:53 4:65 4:69 4:72 "
    "8:55 8:62 8:67 8:71 12:48 12:64 12:67 12:72",
    "kern-nested-split.krn": "0:60 0:64 0:67 4:62",
    "musicxml-shift-jis.musicxml": "0:60 1:66 2:67",
}
HEAD = "X:1\nM:4/4\nL:1/4\nK:C\n"
CHARTS = {
    "rests.abc": HEAD + '"C"z4|"Am7"x4|"Dm7"z2"G7/b"z2|"C6"z4|]',
    "bare.abc": HEAD + '|"C"|"Am7"|"Dm7" "G7/B"|"C6"|]',
    "melody.abc": HEAD + '"C"G4|"Am7"G4|"Dm7"A2"G7/B"G2|"^slow""C6"G4|]',
    "chart.krn": "**kern\t**mxhm\n*M4/4\t*\n1r\tC major\n=\t=\n1r\tA minor-seventh\n=\t=\n"
    "2r\tD minor-seventh\n2r\tG dominant/B\n=\t=\n1r\tC major-sixth\n*-\t*-\n",
}


@pytest.mark.parametrize("name", NOTES)
def test_notes(name):
    for found, wanted in zip(read_score(CASES / name).notes, NOTES[name].split(), strict=True):
        assert f"{found.quarter:.3g}:{found.pitch}:{found.duration:g}:".startswith(f"{wanted}:")


def test_a_thousand_bars():
    score = parse_score(b"X:1\nM:4/4\nL:1/8\nK:G\n" + 500 * b"GABc d2B2|c2c2 d4|\n", "long")
    assert (len(score.bars), len(score.notes), score.notes[-1].quarter) == (1000, 4500, 3998)


def test_a_spare_rest_holds_up_no_part():
    with pytest.warns(MircrfWarning, match="bar 1: rests that overfill"):
        score = read_score(CASES / "musicxml-spare-rest.musicxml")
    assert [(n.quarter, n.pitch) for n in score.notes] == [(0, 60), (4, 62), (4, 65)]


def test_a_musescore_file_is_named():
    with pytest.raises(InputError, match=r"a MuseScore file.*export it as MusicXML"):
        parse_score((CASES / "score.mscz").read_bytes(), "unnamed")


def test_cues_get_no_rows():
    found = mircrf.align_score(CASES / "cue-notes-middle.ogg", CASES / "cue-notes-middle.musicxml")
    lines = (CASES / "cue-notes-middle.onsets.csv").read_text().split()[1:]
    truth = sorted(tuple(map(float, line.split(","))) for line in lines)
    assert [row[:2] for row in found] == [row[:2] for row in truth]
    assert [row.seconds for row in found] == pytest.approx([row[2] for row in truth], abs=0.05)


def test_a_tremolo_alternates():
    found = mircrf.align_score(CASES / "tremolo.ogg", CASES / "tremolo.musicxml")
    strokes = [0.5 + 0.125 * (index // 2) for index in range(256)]
    assert [row.seconds for row in found] == pytest.approx(strokes, abs=0.05)
    assert [row.midi_pitch for row in found[:6]] == [48, 55, 64, 72, 48, 55]


def test_slashes_are_not_pitches():
    harmony = mircrf.analyse_harmony(CASES / "slash-notes-chart.musicxml")
    assert [chord.label for chord in harmony] == 2 * ["C:maj", "A:min", "F:maj", "G:maj"]
    assert [chord.numeral for chord in harmony] == 2 * ["I", "vi", "IV", "V"]


@pytest.mark.parametrize("name", CHARTS)
def test_a_chart_is_analysed_and_parsed_from_its_symbols(name, tmp_path):
    (path := tmp_path / name).write_text(CHARTS[name])
    harmony = mircrf.analyse_harmony(path)
    assert [(chord.quarter, chord.label, chord.numeral) for chord in harmony] == [
        (0, "C:maj", "I"),
        (4, "A:min7", "vi7"),
        (8, "D:min7", "ii7"),
        (10, "G:7/3", "V65"),
        (12, "C:maj6", "I"),
    ]
    harmony.save(tmp_path / "annotated.musicxml")
    assert "V65" in (tmp_path / "annotated.musicxml").read_text()
    assert mircrf.parse_progression(path) == mircrf.parse_progression("C | Am7 | Dm7 G7/B | C6")


def test_a_chart_follows_a_strummed_recording_in_another_key_and_tempo(tmp_path):
    (path := tmp_path / "a.abc").write_text(HEAD + '|:"C"z4|z4|"Am"z4|"F"z4:|"G"z4|"C"z4|]')
    voicings = {0: (48, 64, 79), 2: (57, 72, 76), 3: (53, 69, 72), 4: (55, 71, 74)}
    bars, samples = [0, 1, 2, 3, 0, 1, 2, 3, 4, 5], np.zeros(27 * RATE)
    for beat, bar in enumerate(np.repeat(bars, 4)):
        sound = sum(tone(pitch + 2) for pitch in voicings.get(bar, voicings[0]))
        samples[round((1 + 0.6 * beat) * RATE) :][: len(sound)] += 0.1 * sound
    found = mircrf.align_score(samples, path, sr=RATE)
    basses = [row for row in found if row.midi_pitch < 48]
    assert ([row.bar - 1 for row in basses], found.transposition) == (bars, 2)
    assert [row.seconds for row in basses] == pytest.approx(1 + 2.4 * np.arange(10), abs=0.15)
    path.write_text(HEAD + 2 * '"Co7"z2"Eb+"z2|"F#m7b5"z2"Dbm"z2|"Bb7"z2"E"z2|')
    with pytest.warns(MircrfWarning, match="does not seem to be a recording"):
        mircrf.align_score(samples, path, sr=RATE)


def test_symbols_give_way_to_a_full_texture_or_to_the_user(tmp_path):
    (path := tmp_path / "a.abc").write_text(HEAD + '"F#m"[CEG]4|[CEG]4|')
    assert [chord.label for chord in mircrf.analyse_harmony(path)] == ["C:maj"]
    path.write_text(HEAD + '"F#m"CEGc|GECE|')
    assert [chord.label for chord in mircrf.analyse_harmony(path)] == ["F#:min"]
    assert mircrf.analyse_harmony(path, without=["chord symbols"])[0].label == "C:maj"


def test_unknown_symbols_are_named_and_missing_ones_explained(tmp_path):
    (path := tmp_path / "a.abc").write_text(HEAD + '"C"z4|"G7?"z4|"N.C."z4|"C"z4|')
    with pytest.warns(MircrfWarning, match=r"'G7\?'"):
        assert [chord.label for chord in mircrf.analyse_harmony(path)][-2:] == ["N", "C:maj"]
    (path := tmp_path / "a.musicxml").write_text(musicxml([note(60)]))
    with pytest.raises(InputError, match="has no chord symbols; `mircrf harmony`"):
        mircrf.parse_progression(path)


def test_mei_is_engraved_for_its_annotation(tmp_path):
    notes = "".join(f'<note pname="{letter}" oct="4"/>' for letter in "ceg")
    bar = f'<measure><staff><layer><chord dur="1">{notes}</chord></layer></staff></measure>'
    (path := tmp_path / "a.mei").write_text(f"<mei><music>{bar}</music></mei>")
    mircrf.analyse_harmony(path).save(tmp_path / "a.mxl")
    assert [n.pitch for n in read_score(tmp_path / "a.mxl").notes] == [60, 64, 67]


def test_our_lead_sheet_says_what_was_fixed(cli, tmp_path):
    sheet = tmp_path / "sheet.musicxml"
    result = cli("chords", CASES / "tone-C.ogg", "--fix", CASES / "leadsheet-fix.lab", "-o", sheet)
    assert result.returncode == 0, result.err
    symbols = music21.converter.parseData(sheet.read_text()).flatten()["ChordSymbol"]
    tones = [{pitch.name for pitch in symbol.pitches} for symbol in symbols]
    assert [held for held, _ in groupby(tones)] == [
        {"C", "E", "G", "B-", "D"},
        {"F", "B-", "C", "E-"},
    ]
    assert [chord.label for chord in mircrf.analyse_harmony(sheet)] == ["C:9", "F:sus4(b7)"]
    assert cli("parse", sheet, "--format", "brackets").out.strip() == "[C9 F7sus4]"
