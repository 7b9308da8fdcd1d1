"""The layout, the names, the diagrams and the lyrics, on songs that are written down."""

from dataclasses import replace
from itertools import combinations

import mir_eval
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mircrf import InputError
from mircrf.music.chart import bars_of
from mircrf.music.chord import PITCH_NAMES
from mircrf.music.chord_symbol import SYMBOLS
from mircrf.song.fingering import shape
from mircrf.song.lyrics import read_lyrics
from mircrf.tasks.chords.states import LABELS
from tests.song.songs import written


def lines(song):
    return [" ".join(line.split()) for line in str(song).splitlines()]


def names(song):
    chart = song._chart
    return " ".join(chart.name(bar.chords[n], bar) for bar in chart.bars for n in bar.changes)


def test_sections_repeats_and_changes_of_metre_and_key():
    assert lines(written()) == [
        *("A Walk by the River", "The Marginals", "Key: G major Tempo: 120 Time: 4/4"),
        *("", "Intro", "1 | G . . . | Cadd9 . . . | G . . . | Cadd9 . . . |"),
        *("", "Verse", "5 |: G . . . | D/F# . . . | Em7 . . . | Cmaj7 . . . :| x4"),
        *("", "Chorus", "21 | C . . . | D . . . | G . Bm7 . | Em . . . |"),
        "25 | Am7 . . . | C . . C#dim | Dsus4 . . . | D7 . . . |",
        *("", "Verse", "29 |: G . . . | D/F# . . . | Em7 . . . | Cmaj7 . . . :| x2"),
        "37 | Am . . . | (2/4) D . |",
        *("", "Chorus in 4/4, bars 39-46 as 21-28"),
        *("", "Bridge", "47 | Eb . . . | Bb/D . . . | Cm . . . | F#m7b5 . B7 . |"),
        "51 | Em . . . | A7 . . . | N.C. . . . | Eb7 . . . |",
        *("", "Chorus in Ab major", "55 | Db . . . | Eb . . . | Ab . Cm7 . | Fm . . . |"),
        "59 | Bbm7 . . . | Db . . Ddim | Ebsus4 . . . | Eb7 . . . |",
        *("", "Outro", "63 |: Ab . . . | Db . . . | Ab . . . | Db . . . :| x2"),
        "71 | Ab . . . |",
    ]


PHRASES = st.lists(st.sampled_from(["C", "G", "Am . F .", "D ."]), min_size=1, max_size=9)


@settings(max_examples=60, deadline=None)
@given(
    st.lists(st.tuples(PHRASES, st.integers(1, 4), PHRASES), min_size=1, max_size=3),
    st.sampled_from([4, 8]),
)
def test_playing_the_folded_chart_gives_every_bar(parts, width):
    texts = [" | ".join(phrase * plays + tail) for phrase, plays, tail in parts * 2]
    chart = written({f"Part {n}": text for n, text in enumerate(texts)})._chart
    played = []
    for block in chart.blocks(width):
        if block.same_as is not None:
            played += played[block.same_as : block.same_as + block.stop - block.first]
        for line in block.lines:
            assert line.first == len(played), "its bar number would be wrong"
            assert 0 < line.stop - line.first <= width
            if line.opens:
                opening = len(played)
            played += [bar.chords for bar in chart.bars[line.first : line.stop]]
            played += played[opening:] * (line.plays - 1) if line.plays > 1 else []
    assert played == [bar.chords for bar in chart.bars]


def test_a_pickup_is_bar_0_and_the_last_bar_is_counted_out():
    song = written({"Verse": "_ _ G7 . | C | F | G | C ."})
    assert lines(song)[4:] == [
        *("0 | G7 . |", "", "Verse"),
        "1 | C . . . | F . . . | G . . . | C . . . |",
    ]
    assert "0 |" not in str(written({"Verse": "_ _ N.C. . | C | F | G"}))


@pytest.mark.parametrize(
    ("changes", "shown"),
    [
        (((0.7, 120), (8.8, 131.6)), "Tempo: 120, 132 from bar 5"),
        (((0.7, 120), (8.8, 131.6), (20, 96)), "Tempo: 120 (96 to 132)"),
    ],
)
def test_changes_of_tempo_are_in_the_heading(changes, shown):
    song = written()
    assert shown in str(replace(song, beats=replace(song.beats, tempo_changes=changes)))


def test_a_count_that_starts_again_within_a_bar_gives_a_short_bar():
    bars = bars_of(list(enumerate([3, 1, 2, 3, 2, 3, 1, 2, 3])), "3/4", 3)
    assert [(bar.metre, bar.missing) for bar in bars] == [
        ("3/4", 2),
        ("3/4", 0),
        ("2/4", 0),
        ("3/4", 0),
    ]


def test_a_long_silence_ends_a_bar():
    times = [0, 0.5, 1, 1.5, 2, 2.5, 30, 30.5, 31]
    bars = bars_of(list(zip(times, [1, 2, 3, 1, 2, 3, 1, 2, 3], strict=True)), "3/4", 3)
    assert [(bar.times[0], bar.times[-1]) for bar in bars] == [(0, 1.5), (1.5, 3), (30, 31.5)]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, "Eb Bb7/D Cm7 Fsus2 Adim Db Dm7b5 Abm6"),
        ({"transpose": 1}, "E B7/D# C#m7 F#sus2 A#dim D D#m7b5 Am6"),
        ({"capo": 3}, "C G7/B Am7 Dsus2 F#dim Bb Bm7b5 Fm6"),
        ({"simple": True}, "Eb Bb Cm Fm Adim Db Ddim Abm"),
        ({"numbers": "nashville"}, "1 5(7)/7 6m7 2sus2 #4dim b7 7m7b5 4m6"),
        ({"numbers": "roman", "capo": 1}, "I V7/7 vi7 IIsus2 #iv° bVII viiø7 ivadd6"),
    ],
)
def test_arrangements(options, expected):
    song = written({"": "Eb | Bb7/D | Cm7 | Fsus2 | Adim | Db | Dm7b5 | Abm6"}, "Eb major")
    assert names(song.arranged(**options)) == expected
    assert song.arranged(**options).chords == song.chords


def test_numbers_follow_a_change_of_key():
    song = written({"A": "G | D", "B in F# minor": "F#m | D | C#7"})
    assert names(song.arranged(numbers="nashville")) == "1 5 1m b6 5(7)"


@pytest.mark.parametrize(
    ("key", "chords", "capo"),
    [
        ("G major", "G | D | Em | C", 0),
        ("Ab major", "Ab | Eb | Fm | Db", 1),
        ("B major", "B | F# | G#m | E", 4),
        ("F minor", "Fm | Bbm | C7 | Fm", 1),
    ],
)
def test_the_suggested_capo_gives_open_chords(key, chords, capo):
    assert written({"": chords}, key).arranged(capo="auto")._chart.capo == capo


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"capo": 13}, "0 to 12, or auto"),
        ({"transpose": 0.5}, "whole number"),
        ({"numbers": "nashvile"}, "did you mean 'nashville'"),
        ({"diagrams": "oud"}, "guitar, ukulele, piano"),
    ],
)
def test_bad_arrangements_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        written().arranged(**options)


STRINGS = {"guitar": (40, 45, 50, 55, 59, 64), "ukulele": (67, 60, 64, 69), "piano": ()}


@pytest.mark.parametrize("instrument", STRINGS)
def test_every_shape_sounds_its_chord_and_can_be_fingered(instrument):
    typed = [f"{root}:{quality}" for root in PITCH_NAMES for quality in SYMBOLS]
    missing = []
    for label in sorted({*LABELS, *typed, "C:maj/2", "A:min/4"} - {"N"}):
        if (found := shape(label, instrument)) is None:
            missing.append(label)
            continue
        pitches, frets, fingers = found
        # Without its bass, so that a bass outside the chord does not count as one of its tones.
        plain = label.partition("/")[0]
        root, tones, _ = mir_eval.chord.encode(plain, reduce_extended_chords=True)
        tones, bass = set(tones.nonzero()[0]), mir_eval.chord.encode(label)[2]
        sounded = {(pitch - root) % 12 for pitch in pitches}
        assert sounded <= tones | {bass}, label
        spare = set() if len(tones) < 4 else {7} if len(tones) == 4 else {0, 7, 2, 5}
        assert tones - sounded <= spare, label
        assert instrument == "ukulele" or (min(pitches) - root) % 12 == bass, label
        if instrument == "piano":
            assert len(pitches) <= 5 and max(pitches) - min(pitches) <= 12, label
            continue
        strings = zip(STRINGS[instrument], frets, strict=True)
        assert pitches == tuple(string + fret for string, fret in strings if fret >= 0), label
        assert [fret > 0 for fret in frets] == [1 <= finger <= 4 for finger in fingers], label
        held = sorted((finger, frets[n], n) for n, finger in enumerate(fingers) if finger)
        for (one, low, left), (other, high, _) in combinations(held, 2):
            assert 0 <= high - low <= min(other - one + 1, 3), label
            if one == other:  # a barre leaves no string under it open or muted
                assert (one, low) == (1, high) and min(frets[left:]) == low, label
    assert not set(missing) & set(LABELS)
    assert len(missing) < 0.02 * len(typed), missing


@pytest.mark.parametrize(
    ("instrument", "book"),
    [
        ("guitar", "C x32010 A x02220 G 320003 E 022100 D xx0232 F 133211 Bb x13331 B x24442"),
        ("guitar", "A:min x02210 E:min 022000 D:min xx0231 B:min x24432 G:min 355333"),
        ("guitar", "C:7 x32310 B:7 x21202 D:7 xx0212 F:maj7 xx3210 A:min7 x02010 C/5 332010"),
        ("ukulele", "C 0003 F 2010 G 0232 A:min 2000 D:min 2210 Bb 3211 G:7 0212 F:min 1013"),
    ],
)
def test_common_chords_have_their_usual_shapes(instrument, book):
    labels, usual = book.split()[::2], book.split()[1::2]
    frets = ["".join(map(str, shape(label, instrument).frets)) for label in labels]
    assert [text.replace("-1", "x") for text in frets] == usual


def lyrics(tmp_path, text):
    (path := tmp_path / "song.lrc").write_text(text, "utf-8")
    return read_lyrics(path)


def test_words_stand_under_their_chords(tmp_path):
    text = "[ti:x]\n[offset:+200]\n[00:00.9]<00:00.90>One <00:01.90>続く<00:02.9> three\n"
    song = written({"": "C . Am . | F"}, "C major", _words=lyrics(tmp_path, text))
    assert str(song).splitlines()[4:] == ["1 |  C . Am . | F . . .  |", "     One 続く   three"]


def test_a_line_may_be_sung_twice_and_is_spread_until_the_next(tmp_path):
    words = lyrics(tmp_path, "[00:10][1:00.50]aaa bbb\n[00:10.00]a translation\n[00:11.6]\n")
    assert [word for _, word in words] == ["aaa ", "bbb "] * 2
    assert (words[0][0], words[2][0]) == (10, 60.5)
    assert 10.5 < words[1][0] < 11


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Just words\n", "no timed lyrics"),
        ("1. [00:01.0]a\n", "line 1: expected a time"),
        ("[00:01.0]a\n[00:2x.0]b\n", "line 2: expected a time"),
    ],
)
def test_bad_lyrics_are_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        lyrics(tmp_path, text)
