"""The arranger, the renderer and the degrader."""

import json
import shutil
from dataclasses import replace
from typing import get_args

import numpy as np
import pytest

from mircrf import Beat, InputError, MircrfError, Segment
from mircrf.corpora.registry import RENDERED_CHORDS, usable_items
from mircrf.features.partials import analyse_partials
from mircrf.io.alignments import Onsets
from mircrf.music.chord import parse_harte, pitch_class
from mircrf.music.note import Note
from mircrf.synthesis import sines, takes
from mircrf.synthesis.arranging import arrange
from mircrf.synthesis.banks import HABITS, Sample
from mircrf.synthesis.banks import RATE as BANK_RATE
from mircrf.synthesis.degrading import degrade
from mircrf.synthesis.ensembles import play_together
from mircrf.synthesis.grooves import MACHINE_DRUMS
from mircrf.synthesis.pieces import Piece, Style
from mircrf.synthesis.rendering import find_sound_font, render
from mircrf.synthesis.sines import synthesise

CHORDS = [Segment(2 * n, 2 * n + 2, label) for n, label in enumerate(["C", "F#", "D:min"] * 9)]
NOTES = sorted(
    Note(chord.start, chord.end, 48 + pitch, part=part)
    for chord in CHORDS
    for part, pitch in enumerate(parse_harte(chord.label).pitch_classes)
)
BEATS = [Beat(n / 2, n % 4 + 1) for n in range(4 * len(CHORDS))]


@pytest.mark.parametrize("beats", [[], BEATS], ids=["no beats", "beats"])
@pytest.mark.parametrize("style", sorted({*get_args(Style)} - {"guitar", "solo"}))  # other keys
def test_an_excerpt_keeps_notes_and_labels_together(style, beats):
    for seed in range(4):
        played = arrange(
            Piece(NOTES, style, CHORDS, beats), np.random.default_rng(seed), seconds=20
        )
        assert played.chords[-1].end == 20
        assert played.chord_agreement() > 0.8
        downbeats = played.beat_times[played.beat_positions == 1].tolist()
        assert downbeats == [chord.start for chord in played.chords[1:] if beats]


def test_soloists_get_parts_that_they_can_play_and_a_solo_is_one_line():
    low_and_high = [
        Note(n, n + 1, p + n % 3, part=k) for n in range(9) for k, p in enumerate((88, 36))
    ]
    for seed in range(6):
        rng = np.random.default_rng(seed)
        for note in arrange(Piece(low_and_high, "soloists"), rng).notes:
            [habits] = (one for one in HABITS.values() if note.program in one.programs)
            assert habits.lowest - 4 <= note.pitch <= habits.highest + 4
        line = arrange(Piece(low_and_high, "solo"), rng).notes
        assert len(line) == 9 and np.diff([note.pitch for note in line[:4]]).tolist() == [1, 1, -2]


@pytest.mark.parametrize("program", [0, 71, 52], ids=["struck", "blown", "sung"])
def test_an_ensemble_sounds_the_notes_that_it_reports(program):
    """Long ones too, from a bank of short notes at other pitches."""
    steady = sines.TIMBRES[sines.CLARINET]
    bank = [Sample(p, sines.tone(p, 0.8 + 3 * (not program), steady, BANK_RATE)) for p in (55, 66)]
    written = [
        Note(0.5, 1, 57, 80, program),
        Note(1, 3, 64, 80, program),
        Note(3, 4, 60, 80, program),
    ]
    samples, notes = play_together(written, lambda *_: bank, None, 5, np.random.default_rng(0))
    heard = analyse_partials(samples)
    assert np.abs(samples[: int(16000 * (notes[0].start - 0.07))]).max() < 0.01 * samples.max()
    for note, wanted in zip(notes, written, strict=True):
        assert note[:3] == pytest.approx(wanted[:3], abs=0.2)
        hertz = heard.hertz[round(50 * note.end) - 14 : round(50 * note.end) - 4]
        assert 69 + 12 * np.log2(np.median(hertz) / 440) == pytest.approx(note.pitch, abs=0.5)


@pytest.mark.skipif(not shutil.which("mma"), reason="MMA is not installed")
def test_a_band_plays_the_charts_of_a_treebank(tmp_path):
    def tune(title, beats_in_bar, **changes):
        chart = {"chords": ["Dm7", "G7", "C^7", "F#%7", "Bsus"], "measures": [1, 1, 2, 3, 4]}
        chart |= {"beats": [1, 3, 1, 1, 1], "meter": {"numerator": beats_in_bar}}
        return {"title": title, **chart, **changes}

    tunes = [tune("a", 4), tune("b", 3), tune("c", 6), tune("d", 4, measures=[1, 3, 2, 3, 4])]
    (tmp_path / "treebank.json").write_text(json.dumps(tunes))
    *played, unordered = usable_items("accompanied", tmp_path, RENDERED_CHORDS)
    for item, shares in zip(played, ([2, 2, 4, 4, 4], [2, 1, 3, 3, 3]), strict=True):
        piece = item.piece("chords")
        lengths = np.array([chord.end - chord.start for chord in piece.chords])
        assert lengths / lengths[0] * 2 == pytest.approx(shares)
        assert [parse_harte(chord.label).root for chord in piece.chords] == [2, 7, 0, 6, 11]
        assert piece.chord_agreement() > 0.75
    with pytest.raises(InputError, match="do not follow each other"):
        unordered.piece("chords")


def test_labels_that_have_slipped_disagree():
    late = [note._replace(start=note.start + 2, end=note.end + 2) for note in NOTES]
    assert Piece(late, chords=CHORDS).chord_agreement() < 0.2


def test_a_whole_take_keeps_every_label(monkeypatch):
    monkeypatch.setattr(takes, "render", lambda notes, _, rate, rng: synthesise(notes, rate=rate))
    keys = [Segment(0, 12, "C minor"), Segment(12, 54, "F#")]
    sections = [Segment(0, 12, "verse_A"), Segment(12, 54, "chorus_B")]
    shifts = set()
    for seed in range(3):
        piece = Piece(NOTES, "band", CHORDS, BEATS, keys, sections)
        samples, played = takes.perform(piece, None, 2000, np.random.default_rng(seed))
        assert (len(played.chords), len(played.beats)) == (len(CHORDS), len(BEATS))
        assert len(samples) / 2000 == pytest.approx(played.sections[-1].end + 0.5, abs=0.01)
        change = played.chords[6].start
        assert played.keys[1].start == played.sections[1].start == played.beats[24].time == change
        tonic, mode = played.keys[0].label.split()
        roots = [parse_harte(chord.label).root for chord in played.chords[:2]]
        assert (pitch_class(tonic), pitch_class(played.keys[1].label), mode) == (*roots, "minor")
        shifts.add(played.shift)
    assert len(shifts) > 1


def test_onsets_stay_on_their_notes_and_only_a_piano_keeps_its_pedal():
    fingered = [Note(n / 2, n / 2 + 0.1, 50 + n % 20) for n in range(100)]
    seconds, pitches = np.array([(note.start, note.pitch) for note in fingered]).T
    pedalled = [note._replace(end=note.start + 3) for note in fingered]
    piece = Piece(pedalled, "classical", onsets=Onsets(2 * seconds, pitches, seconds))
    kinds = set()
    for seed in range(12):
        played = arrange(
            replace(piece, unpedalled=fingered), np.random.default_rng(seed), seconds=9
        )
        assert played.onsets.seconds.tolist() == [note.start for note in played.notes]
        assert (played.onsets.pitches + played.shift).tolist() == [n.pitch for n in played.notes]
        first = played.notes[0]
        kinds.add((first.program < 2 and not first.part, first.end - first.start > 2))
    assert {(True, True), (False, False)} <= kinds and (False, True) not in kinds


def test_a_drum_machine_needs_no_sound_font():
    samples = render([Note(0.5, 0.6, 36, program=MACHINE_DRUMS)], None, rate=8000)
    assert np.flatnonzero(samples)[0] == 4000


def test_degrading_changes_the_sound_but_not_its_timing():
    click = np.zeros(22050, np.float32)
    click[5000] = 1
    for seed in range(5):
        heard = degrade(click, 11025, np.random.default_rng(seed))
        assert np.argmax(np.abs(heard) > 0.5) == pytest.approx(5000, abs=5)
        assert np.abs(heard[5100:6000]).mean() > 1e-4


def test_renders_a_note_at_its_time_and_pitch():
    try:
        samples = render(
            [Note(0.5, 1.5, 69, program=73)], find_sound_font("TimGM6mb.sf2"), rate=8000
        )
    except MircrfError as error:
        pytest.skip(str(error))
    assert np.argmax(np.abs(samples) > 0.05) / 8000 == pytest.approx(0.52, abs=0.04)
    assert np.abs(np.fft.rfft(samples[4000:12000]))[:600].argmax() == pytest.approx(440, abs=4)
