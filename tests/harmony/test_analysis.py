import numpy as np
import pytest

import mircrf
from mircrf import InputError, MircrfWarning
from mircrf.io.scores import read_score
from mircrf.music.passage import Passage
from mircrf.tasks.harmony.front_end import cut_frames, follows_its_bars
from tests.harmony.scores import LABELS, NUMERALS, block, cadence_bars, midi, musicxml


def numerals(path, **options):
    return [chord.numeral for chord in mircrf.analyse_harmony(path, **options)]


def test_a_cadence_gets_its_chords_key_numerals_and_places(tmp_path):
    harmony = mircrf.analyse_harmony(musicxml(tmp_path / "a.xml", Piano=cadence_bars()))
    assert [chord.label for chord in harmony] == LABELS
    assert [chord.numeral for chord in harmony] == NUMERALS
    assert [(key.start, key.end, key.label) for key in harmony.keys] == [(0, 8, "C major")]
    third = harmony[3]
    assert (third.start, third.end, third.bar, third.beat, third.quarter) == (3, 4, 2, 3, 6)
    assert all(0.5 < chord.confidence <= 1 for chord in harmony)
    assert repr(harmony).startswith("<Harmony: 8 chords, mostly in C major: I vi ii6")


@pytest.mark.parametrize(
    ("fifths", "key", "applied"), [(6, "F# major", "G#:7/3"), (-6, "Gb major", "Ab:7/3")]
)
def test_keys_and_roots_are_spelled_as_the_score_is(tmp_path, fifths, key, applied):
    harmony = mircrf.analyse_harmony(musicxml(tmp_path / "a.xml", P=cadence_bars(fifths=fifths)))
    assert (harmony.key, harmony[5].label, harmony[5].numeral) == (key, applied, "V65/V")


def test_transposing_instruments_are_heard_as_they_sound(tmp_path):
    in_b_flat = "<transpose><diatonic>-1</diatonic><chromatic>-2</chromatic></transpose>"
    written = musicxml(tmp_path / "a.xml", in_b_flat, Clarinets=cadence_bars(fifths=2))
    concert = musicxml(tmp_path / "b.xml", Clarinets=cadence_bars())
    assert mircrf.analyse_harmony(written) == mircrf.analyse_harmony(concert)


def test_symbols_lyrics_signatures_and_analysis_staves_do_not_leak(tmp_path):
    plain = mircrf.analyse_harmony(musicxml(tmp_path / "plain.xml", Piano=cadence_bars()))
    symbol = "<harmony><root><root-step>E</root-step></root><kind>minor</kind></harmony>"
    sung = cadence_bars(within="<lyric><text>e: iv</text></lyric>")
    marked = musicxml(
        tmp_path / "marked.xml",
        "<key><fifths>5</fifths></key>",
        Analysis=cadence_bars(fifths=5),
        Piano={number: symbol + notes for number, notes in sung.items()},
    )
    with pytest.warns(MircrfWarning, match="leaving out the part 'Analysis'"):
        assert mircrf.analyse_harmony(marked) == plain


def test_midi_with_drums_and_a_loose_touch_keeps_its_bars_and_tempo(tmp_path):
    drums = [(at / 2, 0.5, pitch, 9) for at in range(32) for pitch in (37, 42, 46)]
    harmony = mircrf.analyse_harmony(midi(tmp_path / "a.mid", None, 0.04, 1_000_000, drums=drums))
    assert [chord.numeral for chord in harmony] == NUMERALS
    assert [chord.start for chord in harmony] == list(range(0, 16, 2))


def test_a_free_performance_changes_chord_where_it_was_played(tmp_path):
    starts = np.cumsum(np.random.default_rng(1).uniform(1.2, 2.4, 33))
    path = midi(tmp_path / "a.mid", starts, jitter=0.05, tempo=600_000)
    assert not follows_its_bars(Passage.of(read_score(path)))
    silence, *chords = mircrf.analyse_harmony(path)
    assert (silence.start, silence.label) == (0, "N")
    assert [chord.label for chord in chords[:8]] == LABELS
    assert [chord.start for chord in chords[:8]] == pytest.approx(0.6 * starts[:8], abs=0.04)


def test_a_long_rest_has_no_chord_and_a_short_one_holds_the_last(tmp_path):
    harmony = mircrf.analyse_harmony(midi(tmp_path / "a.mid", [0, 2, 4, 6, 24, 30, 32, 34, 36]))
    assert [chord.label for chord in harmony] == [*LABELS[:4], "N", *LABELS[4:]]
    assert (harmony[4].quarter, harmony[5].quarter) == (9, 24)


def test_parts_are_left_out_by_name_or_number(tmp_path):
    path = midi(tmp_path / "a.mid", Chords=[(0, 16, pitch, 1) for pitch in (30, 34, 37, 42)])
    assert numerals(path) != NUMERALS
    assert numerals(path, without=["chords"]) == numerals(path, without=[2]) == NUMERALS
    with pytest.raises(InputError, match="no part 'oboe'; its parts are 1 piano, 2 Chords"):
        numerals(path, without=["oboe"])
    with pytest.raises(InputError, match="no pitched notes are left"):
        numerals(path, without=[1, 2])


def test_one_note_is_enough(tmp_path):
    [chord] = mircrf.analyse_harmony(musicxml(tmp_path / "a.xml", P={1: block("D4", 1)}))
    assert (chord.start, chord.end) == (0, 0.25)


def test_frames_start_on_beats_struck_quavers_and_chords(tmp_path):
    bar = block("C4", 3) + block("D4", 1) + block("E4", 0.5) + block("C4 F4 A4", 3.5)
    bounds = cut_frames(Passage.of(read_score(musicxml(tmp_path / "a.xml", P={1: bar}))))[1]
    assert bounds.tolist() == [0, 1, 1.5, 2, 2.25, 3, 4]
