"""Repacked corpora, archives and links, and the items that they give."""

import io
import math
import pickle
import shutil
import tarfile
import zipfile

import numpy as np
import pytest

from mircrf import InputError, MircrfWarning, Segment
from mircrf.corpora.registry import (
    ALIGNMENT,
    BEATS,
    CHORDS,
    CHROMA,
    INSTRUMENTS,
    RENDERED_BEATS,
    RENDERED_CHORDS,
    Use,
    find_items,
    usable_items,
)
from mircrf.features.chords import FRAME_SECONDS
from mircrf.storage.atomic import write_text
from mircrf.tasks.harmony import demo
from tests.datasets import miniatures
from tests.sounds import write_song

HARMONY = Use("harmony", ())
PIECES = [f"Songs/Nobody/{number}" for number in range(4)]
CHART = """# metre: 4/4
# tonic: Ab

0.0	silence
1.0	A, intro, | Ab:maj(9) | (2/4) Db:maj |, (synth)
4.0	| Ab:maj | x2
# metre: 12/8
# tonic: A
8.0	B', verse, | A:maj |, (voice
12.0	fadeout, | A:maj |, voice)
14.0	silence
15.0	end
"""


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
    [item] = usable_items("billboard", tmp_path, CHROMA)
    chroma = item.read("chroma")
    assert item.group() == item.group("artist") == "band"
    assert list(np.flatnonzero(chroma.values[0])) == [9, 12]
    assert chroma.on_grid(item.read("chords"))[0].start == pytest.approx(0.1)


def test_a_billboard_chart_gives_beats_tonics_and_sections(tmp_path):
    write_text(tmp_path / "0003/salami_chords.txt", CHART)
    [item] = usable_items("billboard", tmp_path, Use("sections", ()))
    beats = item.read("beats")
    assert [beat.position for beat in beats] == [1, 2, 3, 4, 1, 2, *[1, 2, 3, 4] * 4]
    assert [beat.time for beat in beats if beat.position == 1] == [1, 3, 4, 6, 8, 12]
    assert item.read("keys") == [Segment(1, 8, "Ab"), Segment(8, 14, "A")]
    assert [(one.end, one.label) for one in item.read("sections")] == [
        (1, "silence"), (8, "intro_A"), (14, "verse_B'"), (15, "silence"),
    ]  # fmt: skip
    write_text(tmp_path / "0003/salami_chords.txt", CHART.replace("4.0\t|", "|"))
    with pytest.raises(InputError, match="line 6: expected a time"):
        item.read("beats")


def test_a_folder_takes_labels_from_beside_the_audio_or_from_a_table(tmp_path):
    write_song(tmp_path / "a.wav", ["C:maj"])
    write_song(tmp_path / "b.wav", ["D:maj"]).with_suffix(".lab").unlink()
    (tmp_path / "table.csv").write_text("id,start,end,label\nb,0,2,D:7\n")
    assert [item.id for item in usable_items("folder", tmp_path, CHORDS)] == ["a"]
    [item] = usable_items("folder", tmp_path, CHORDS, labels=tmp_path / "table.csv")
    assert (item.id, item.read("chords")) == ("b", [Segment(0, 2, "D:7")])


def test_an_index_gives_keys(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.ogg").touch()
    write_text(tmp_path / "index.csv", "id,key\na,F minor\nb,\n")
    [item] = usable_items("folder", tmp_path, Use("keys"))
    assert (item.id, item.read("keys")) == ("a", [Segment(0, math.inf, "F minor")])


def pack(archive, paths):
    """Move the files into an archive, by their paths from its folder."""
    is_zip = archive.suffix == ".zip"
    compression = "" if archive.suffix == ".tar" else archive.suffix[1:]
    with (
        zipfile.ZipFile(archive, "w")
        if is_zip
        else tarfile.open(archive, f"w:{compression}") as out
    ):
        for path in list(paths):
            (out.write if is_zip else out.add)(path, path.relative_to(archive.parent))
            path.unlink()


def listing(layout, folder, use):
    items = usable_items(layout, folder, use)
    return [(item.id, item.group(), item.digest(*use.roles(item))) for item in items]


def songs(top):
    for name in ("a", "b", "sub/c"):
        write_text(top / f"{name}.wav", name)
        write_text(top / f"{name}.lab", f"0 {len(name)} C\n")
        write_text(top / f"{name}.csv", f"1,{len(name)},0\n")
    write_text(top / "sub/index.csv", "id,artist\nc,someone\n")


CASES = [
    ("ballroom", miniatures.ballroom, BEATS),
    ("billboard", miniatures.billboard, CHROMA),
    ("rwc", miniatures.rwc, RENDERED_BEATS),
    ("pop909", miniatures.pop909, RENDERED_CHORDS),
    ("vienna4x22", miniatures.vienna4x22, ALIGNMENT),
    ("when_in_rome", miniatures.when_in_rome, HARMONY),
    ("folder", songs, CHORDS),
    ("folder", songs, Use("emotion")),
    ("folder", demo.write, HARMONY),
]


@pytest.mark.parametrize(("layout", "write", "use"), CASES)
def test_packed_labels_count_beside_unpacked_ones(tmp_path, layout, write, use):
    write(tmp_path)
    unpacked = listing(layout, tmp_path, use)
    labels = sorted(p for p in tmp_path.rglob("*.*") if p.is_file() and p.suffix != ".wav")
    for number, suffix in enumerate(("zip", "tar.xz", "tar")):
        pack(tmp_path / f"labels{number}.{suffix}", labels[number + 1 :: 4])
    assert listing(layout, tmp_path, use) == unpacked


@pytest.mark.parametrize(("layout", "write", "use"), [*CASES, ("folder", songs, INSTRUMENTS)])
def test_links_to_folders_are_followed_once(tmp_path, layout, write, use):
    (top := tmp_path / "here/corpus").mkdir(parents=True)
    write(top)
    whole = listing(layout, top.parent, use)
    top.rename(tmp_path / "elsewhere")
    top.symlink_to(tmp_path / "elsewhere")
    (top / "loop").symlink_to(top.parent)
    assert listing(layout, top.parent, use) == whole


def test_an_unpacked_label_outranks_a_packed_one_and_damage_is_reported(tmp_path):
    songs(tmp_path)
    pack(tmp_path / "old.zip", [tmp_path / "a.lab"])
    write_text(tmp_path / "a.lab", "0 1 G\n")
    write_text(tmp_path / "more.zip", "cut short")
    with pytest.warns(MircrfWarning, match=r"more\.zip: damaged archive"):
        assert usable_items("folder", tmp_path, CHORDS)[0].read("chords")[0].label[0] == "G"


def test_an_item_carries_only_its_own_files(tmp_path):
    miniatures.vienna4x22(tmp_path)
    pack(tmp_path / "all.zip", tmp_path.rglob("*.m*"))
    item = usable_items("vienna4x22", tmp_path, ALIGNMENT)[0]
    assert len(pickled := pickle.dumps(item)) < 2000 + sum(
        len(f.source) for f in item.files.values()
    )
    assert len(pickle.loads(pickled).read("onsets").seconds) == len(miniatures.PIECES[0].played)


@pytest.mark.parametrize("use", [HARMONY, RENDERED_CHORDS])
def test_when_in_rome_has_the_same_pieces_wherever_it_is_entered(tmp_path, use):
    miniatures.when_in_rome(top := tmp_path / "When-in-Rome")
    shutil.copytree(top / "Corpus" / PIECES[0], top / "Tests/Resources/Example")
    shutil.make_archive(tmp_path / "zipped/master", "zip", tmp_path, top.name)
    (tmp_path / "linked").mkdir()
    (tmp_path / "linked/rome").symlink_to(top)
    for way in (top, top / "Corpus", "zipped", "zipped/master.zip", "linked", "."):
        assert [item.id for item in usable_items("when_in_rome", tmp_path / way, use)] == PIECES
    (top / "Corpus/Songs").rename(quartets := top / "Corpus/Quartets")
    for way in (quartets, quartets / "Nobody", quartets / "Nobody/0"):
        assert usable_items("when_in_rome", way, use)[0].id == "Quartets/Nobody/0"


def test_when_in_rome_gives_every_role_of_a_score_with_numerals_written_in(tmp_path):
    miniatures.when_in_rome(tmp_path)
    with zipfile.ZipFile(path := tmp_path / "Corpus" / PIECES[0] / "score.mxl") as archive:
        xml = archive.read("a.xml").decode()
    numeral = "<harmony><function>C.V7/IV</function><kind>none</kind></harmony><note>"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("a.xml", xml.replace("<note>", numeral))
    items = find_items("when_in_rome", tmp_path, RENDERED_CHORDS)
    assert [item.id for item in items if RENDERED_CHORDS.lacks(item)] == ["Songs/Nobody/elsewhere"]
    piece = items[0].piece("chords", "beats", "keys")
    assert [chord.label for chord in piece.chords] == ["C:maj", "F:maj", "G:maj", "C:maj"]
    assert (len(piece.notes), len(piece.beats), piece.chord_agreement()) == (12, 16, 1)
    assert piece.keys == [Segment(0, 12, "C major")]


@pytest.mark.parametrize(
    ("layout", "name", "count"),
    [
        ("pop909", "pop909_cl", 909),
        ("rwc", "rwc_pop_midi", 100),
        ("when_in_rome", "when_in_rome", 600),
    ],
)
def test_the_notes_of_real_corpora_fit_their_labels(data, layout, name, count):
    items = usable_items(layout, data / "chords" / name, RENDERED_CHORDS)
    assert len(items) >= count
    # A few scores are of another edition than their analysis, and recipes skip those.
    agreements = [item.piece("chords").chord_agreement() for item in items[:: count // 4]]
    assert np.median(agreements) > 0.75


def test_the_bands_strike_their_beats(data):
    items = {item.id: item for item in usable_items("bands", data / "bands", RENDERED_BEATS)}
    assert (len(items), sum("sections" in item.files for item in items.values())) == (774, 285)
    for name in (
        "RWC_P001",
        "groove/drummer10_session1_10_jazz-swing_110_beat_4-4",
        "freedoom/d_e1m1",
    ):
        piece = items[name].piece("beats")
        starts = np.array([note.start for note in piece.notes])
        assert (np.abs(piece.beat_times[:, None] - starts).min(axis=1) < 0.05).mean() > 0.7
    assert items["RWC_P001"].read("sections")[1] == Segment(10.26, 23.15, "chorus_A")
    assert all(item.genre and item.group() != name for name, item in list(items.items())[:664])
