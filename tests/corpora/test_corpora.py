import io
import tarfile

import numpy as np
import pytest

from mircrf import MircrfError, Segment
from mircrf.corpora import billboard, folder, pop909, rwc, when_in_rome
from mircrf.corpora.arranging import arrange, chord_agreement
from mircrf.corpora.augmentation import degrade
from mircrf.corpora.records import Piece
from mircrf.corpora.rendering import find_sound_font, render
from mircrf.features.chords import FRAME_SECONDS
from mircrf.music.chord import parse_harte
from mircrf.music.note import Note
from tests.sounds import write_song


def test_billboard_is_read_from_its_archive_and_turned_to_start_at_c(tmp_path):
    chroma, packed = np.zeros((24, 5), np.uint8), io.BytesIO()
    chroma[[0, 15]] = 32  # A in the bass, C in the treble
    np.savez(packed, chroma=chroma, hop=FRAME_SECONDS, start=0.1 + FRAME_SECONDS / 2)
    with tarfile.open(tmp_path / "all.tar.xz", "w:xz") as archive:
        for name, content in {"7.npz": packed.getvalue(), "7.lab": b"0.2 0.5 A:min\n"}.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    (tmp_path / "index.csv").write_text("My songs\nID;Group\n7;band\n")
    [track] = billboard.tracks(tmp_path)
    recording = track.load()
    assert track.group == "band"
    assert list(np.flatnonzero(recording.sound.chroma[0])) == [9, 12]
    assert recording.chords[0].start == pytest.approx(0.1)


def test_a_folder_takes_labels_from_beside_the_audio_or_from_a_table(tmp_path):
    write_song(tmp_path / "a.wav", ["C:maj"])
    write_song(tmp_path / "b.wav", ["D:maj"]).with_suffix(".lab").unlink()
    (tmp_path / "table.csv").write_text("id,start,end,label\nb,0,2,D:7\n")
    assert [track.id for track in folder.tracks(tmp_path)] == ["a"]
    [track] = folder.tracks_labelled_by(tmp_path, tmp_path / "table.csv")
    assert (track.id, track.load().chords) == ("b", [Segment(0, 2, "D:7")])


@pytest.mark.parametrize("style", ["band", "pop", "chorale", "chamber"])
def test_an_arrangement_keeps_notes_and_labels_together(style):
    chords = [Segment(2 * n, 2 * n + 2, label) for n, label in enumerate(["C", "F#", "D:min"] * 9)]
    notes = [
        Note(chord.start, chord.end, 48 + pitch, part=part)
        for chord in chords
        for part, pitch in enumerate(parse_harte(chord.label).pitch_classes)
    ]
    for seed in range(4):
        performance = arrange(Piece(chords, notes, style), np.random.default_rng(seed), seconds=20)
        assert performance.chords[-1].end == 20
        assert chord_agreement(performance) > 0.8
    late = [note._replace(start=note.start + 2, end=note.end + 2) for note in notes]
    assert chord_agreement(Piece(chords, late, style)) < 0.2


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


@pytest.mark.parametrize(
    ("layout", "name", "count"),
    [(pop909, "pop909_cl", 909), (rwc, "rwc_pop_midi", 100), (when_in_rome, "when_in_rome", 600)],
)
def test_the_notes_of_real_corpora_fit_their_labels(data, layout, name, count):
    tracks = layout.tracks(data / "chords" / name)
    assert len(tracks) >= count
    assert min(chord_agreement(tracks[index].load()) for index in (0, -1)) > 0.7
