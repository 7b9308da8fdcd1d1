"""Each loader gives back what was put into the miniature of its layout."""

import tarfile

import numpy as np
import pytest

from mircrf import InputError, MircrfWarning
from mircrf.corpora import readers
from mircrf.corpora.items import File
from mircrf.corpora.performances import has_jumps, match_onsets
from mircrf.corpora.registry import (
    ALIGNMENT,
    BEATS,
    CHORDS,
    CHROMA,
    INSTRUMENTS,
    Use,
    find_items,
    usable_items,
)
from mircrf.features.chords import FRAME_SECONDS
from mircrf.music.chord import parse_harte
from mircrf.storage.atomic import write_text
from mircrf.tasks.alignment import demo as alignment
from tests.alignment.pieces import musicxml, note
from tests.datasets import miniatures
from tests.datasets.miniatures import PIECES, SONGS

ANY_SOUND = ("audio", "notes", "chroma")


def same_group(items, by=None):
    """For each item, the number of the first in its group."""
    groups = [item.group(by) for item in items]
    return [groups.index(group) for group in groups]


@pytest.mark.parametrize(
    ("layout", "groups"),
    [
        ("isophonics", [0, 0, 2, 3]),
        ("billboard", [0, 0, 2, 3]),
        ("guitarset", [0, 0, 2, 2]),
        ("winterreise", [0, 0, 2, 2]),
        ("rwc", [0, 0, 2, 2]),
        ("rwc_on_cd", [0, 1, 2, 3]),
        ("pop909", [0, 1, 2, 3]),
    ],
)
def test_chords(copy_of, layout, groups):
    items = usable_items(layout.split("_")[0], copy_of(layout), Use("chords", ANY_SOUND))
    assert same_group(items) == groups
    for item, song in zip(items, SONGS, strict=True):
        chords = item.files["chords"].read()
        assert [c.label for c in chords] == [c.label for c in song.chords]
        assert [c.start for c in chords] == pytest.approx([c.start for c in song.chords])
        if "audio" in item.files:
            seconds = len(item.files["audio"].read()) / readers.LOW_RATE
            assert seconds == pytest.approx(song.chords[-1].end, abs=1e-3)


@pytest.mark.parametrize(
    "layout", ["isophonics", "guitarset", "rwc", "rwc_on_cd", "pop909", "ballroom", "gtzan"]
)
def test_beats(copy_of, layout):
    items = usable_items(layout.split("_")[0], copy_of(layout), Use("beats", ANY_SOUND))
    for item, song in zip(items, SONGS, strict=True):
        beats = item.files["beats"].read()[: -1 if layout == "isophonics" else None]
        assert [b.position for b in beats] == [b.position for b in song.beats]
        assert [b.time for b in beats] == pytest.approx([b.time for b in song.beats], abs=0.006)


@pytest.mark.parametrize("layout", ["bach10", "asap", "vienna4x22"])
def test_onsets(copy_of, layout):
    for found, piece in zip(usable_items(layout, copy_of(layout), ALIGNMENT), PIECES, strict=True):
        truth = found.read("onsets")
        assert truth.quarters.tolist() == [note.start for note in piece.written]
        assert truth.pitches.tolist() == [note.pitch for note in piece.written]
        assert truth.seconds == pytest.approx([note.start for note in piece.played], abs=1e-3)
        assert (ALIGNMENT.sound(found) == "notes") == (layout == "vienna4x22")
        assert not has_jumps(found, truth)


def test_recordings_and_pieces_that_occur_twice_share_a_group(copy_of):
    assert same_group(usable_items("ballroom", copy_of("ballroom"), BEATS)) == [0, 0, 2, 2]
    items = usable_items("asap", copy_of("asap"), BEATS)
    assert same_group(items) == [0, 1, 1, 3]
    assert [item.split for item in items] == ["robust"] * 3 + ["doubtful"]
    assert [beat.position for beat in items[0].files["beats"].read()] == [1, 2, 3, 4] * 4


def test_groups_can_be_chosen(copy_of, tmp_path):
    items = usable_items("guitarset", copy_of("guitarset"), CHORDS)
    assert same_group(items, "piece") == [0, 1, 0, 1]
    with pytest.raises(InputError, match="no 'album'; choose from artist, piece, track"):
        same_group(items, "album")
    miniatures.gtzan(tmp_path)
    write_text(tmp_path / "index.csv", "id,artist\nblues.00000,A\npop.00003,A\n")
    assert same_group(usable_items("gtzan", tmp_path, BEATS)) == [0, 1, 2, 0]


def test_billboards_chroma_lines_up_with_its_labels(copy_of):
    item = usable_items("billboard", copy_of("billboard"), CHROMA)[0]
    chroma = item.read("chroma")
    treble = chroma.values[:, 12:]
    for chord in chroma.on_grid(item.read("chords"))[1:-1]:
        inside = treble[int(chord.start / FRAME_SECONDS) + 1 : int(chord.end / FRAME_SECONDS)]
        assert set(np.flatnonzero(inside.any(axis=0))) == parse_harte(chord.label).pitch_classes
        assert inside.max() == 1.5


def test_winterreise_names_its_bass_notes(tmp_path):
    labels = ["C:min/G", "F:min7/G#", "A#/D", "D:(b3,b5)/C", "G:7/G"]
    rows = "".join(f'{n};{n + 1};"{label}";"X"\n' for n, label in enumerate(labels))
    write_text(tmp_path / "ann_audio_chord/Schubert_D911-01_QU98.csv", rows)
    [item] = find_items("winterreise", tmp_path / "ann_audio_chord", CHORDS)
    read = [chord.label for chord in item.files["chords"].read()]
    assert read == ["C:min/5", "F:min7/b3", "A#/3", "D:(b3,b5)/b7", "G:7"]


def test_a_title_that_two_recordings_have_is_not_guessed(tmp_path):
    write_text(tmp_path / "chordlab/Queen/Hits/01 Song.lab", "0 1 N\n")
    miniatures.record(tmp_path / "live/Song.wav")
    assert len(usable_items("isophonics", tmp_path, CHORDS)) == 1
    miniatures.record(tmp_path / "studio/3. Song.wav")
    with pytest.raises(InputError, match="Queen/Hits/01 Song, which has no audio"):
        usable_items("isophonics", tmp_path, CHORDS)


def test_labels_may_stay_packed_and_audio_may_be_linked(copy_of, tmp_path):
    unpacked = copy_of("ballroom") / "unpacked here"
    with tarfile.open(tmp_path / "labels.tar.gz", "w:gz") as archive:
        archive.add(unpacked / "BallroomAnnotations-master", "labels")
    with pytest.raises(InputError, match=r"4 incomplete.*unpack any archive of audio"):
        usable_items("ballroom", tmp_path, BEATS)
    (tmp_path / "audio").symlink_to(unpacked / "BallroomData")
    (tmp_path / "loop").symlink_to(tmp_path)
    items = usable_items("ballroom", tmp_path, BEATS)
    assert [item.genre for item in items] == ["Samba", "Samba", "Waltz", "Waltz"]
    assert items[0].files["beats"].read() == SONGS[0].beats
    (tmp_path / "labels.tar.gz").write_bytes(b"cut short")
    with pytest.raises(InputError, match=r"labels\.tar\.gz: damaged archive"):
        usable_items("ballroom", tmp_path, BEATS)


def matched(*pairs):
    notes = [note(62, 0, "<grace/>"), note(60), note(64, extra="<chord/>")]
    notes += [note(pitch) for pitch in (65, 67, 69)]
    named = (text.replace("<note>", f'<note id="n{n}">') for n, text in enumerate(notes))
    score = File("score", musicxml(["".join(named)]).encode(), readers.score)
    lines = ["info(midiClockUnits,100).", "info(midiClockRate,1000000)."]
    lines += [f"snote({name},[C,n],4,1:1,0,1/4,0,1,[])-{played}" for name, played in pairs]
    return match_onsets(File("a.match", "\n".join(lines).encode(), File.text), score)


def test_a_match_file_gives_repeats_but_no_grace_or_wrong_notes():
    onsets = matched(
        ("n0-1", "note(a,62,10,20,64,0,0)."),
        ("n1-1", "note(b,60,20,30,64,0,0)."),
        ("n2-1", "note(c,[F,b],4,21,30,30,64)."),
        ("n3-1", "note(d,66,50,60,64,0,0)."),
        ("n4-1", "deletion."),
        ("n5-1", "note(e,69,150,160,64,0,0)."),
        ("n1-2", "note(f,60,200,210,64,0,0)."),
    )
    assert np.transpose(onsets).tolist() == [[0, 60, 0.2], [0, 64, 0.21], [3, 69, 1.5], [0, 60, 2]]


@pytest.mark.parametrize(
    ("pair", "cause"),
    [(("n1", "note(b,60,2"), r"a\.match, line 3"), (("m1", "note(b,60,2,3,4)."), "only 0 of")],
)
def test_a_match_file_that_is_cut_or_of_another_score_is_refused(pair, cause):
    with pytest.raises(InputError, match=cause):
        matched(pair)


def test_takes_of_one_score_in_a_plain_folder_share_a_group(tmp_path):
    alignment.write(tmp_path)
    (tmp_path / "piece2.mid").write_bytes((tmp_path / "piece1.mid").read_bytes())
    rows = PIECES[0].onset_lines()
    again = "".join(f"{n.start},{n.pitch},{n.start + 60}\n" for n in PIECES[0].written)
    write_text(tmp_path / "piece1.onsets.csv", rows + again)
    first, second, third, *_ = usable_items("folder", tmp_path, ALIGNMENT)
    assert first.group() == second.group() != third.group()
    assert [has_jumps(one, one.read("onsets")) for one in (first, second)] == [True, False]


def test_an_index_beside_unlabelled_audio_is_not_read(tmp_path):
    miniatures.record(tmp_path / "labelled/a.wav")
    write_text(tmp_path / "labelled/a.lab", "0 1 N\n")
    miniatures.record(tmp_path / "other/b.wav")
    write_text(tmp_path / "other/index.csv", "file,size\nb.wav,3\n")
    assert [item.id for item in usable_items("folder", tmp_path, CHORDS)] == ["labelled/a"]


def test_an_index_may_have_comments_and_says_where_a_row_is_too_long():
    text = "Mine\nID;Artist\n# old;Nobody\n#9 Dream;A\n\nb;Two;Three\n"
    index = File("index", text.encode(), File.text)
    with pytest.warns(MircrfWarning, match="index, line 6: 3 cells"):
        assert [row["id"] for row in index.rows("id")] == ["#9 Dream", "b"]


def solos(layout, folder):
    return usable_items(layout, folder, INSTRUMENTS)


def test_medley_solos_db(copy_of):
    found = solos("medley_solos_db", copy_of("medley_solos_db"))
    assert {(solo.split, solo.group()) for solo in found} == {
        ("train", "song 0"), ("train", "song 1"), ("valid", "song 2"), ("test", "song 3"),
    }  # fmt: skip
    assert sorted(solo.read("instrument") for solo in found) == ["saxophone"] * 4 + ["voice"] * 4
    without_table = solos("medley_solos_db", copy_of("medley_solos_db") / "unpacked here/audio")
    assert {solo.group() for solo in without_table} == {"training", "validation", "test"}


def test_irmas_leaves_out_excerpts_with_several_instruments(copy_of):
    found = solos("irmas", copy_of("irmas"))
    assert {(s.split, s.group(), s.read("instrument")) for s in found} == {
        ("train", "0180", "guitar"), ("train", "0181", "clarinet"),
        ("train", "0182", "guitar"), ("train", "0183", "clarinet"),
        ("test", "02 - A Song", "guitar"), ("test", "02 - A Song", "clarinet"),
    }  # fmt: skip


def test_folders_of_instruments(tmp_path):
    for name in ("mine/French Horn/a", "mine/French Horn/b", "yours/Hurdy-gurdy/a", "mine/stray"):
        miniatures.record(tmp_path / f"{name}.wav")
    assert [(s.read("instrument"), s.group()) for s in solos("sources", tmp_path)] == [
        ("horn", "mine"), ("horn", "mine"), ("hurdy_gurdy", "yours"),
    ]  # fmt: skip
    sources = [solo.group() for solo in solos("folder", tmp_path / "mine")]
    assert sources == ["French Horn/a", "French Horn/b"]
