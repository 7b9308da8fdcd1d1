"""Recordings with chords or beats: Isophonics, GuitarSet, Winterreise, Ballroom and GTZAN."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path, PurePosixPath

from mircrf.corpora import readers
from mircrf.corpora.download import Download
from mircrf.corpora.items import File, Item, paired
from mircrf.io.segments import parse_chords
from mircrf.music.chord import degree_name, pitch_class
from mircrf.music.segment import Segment

_TRACK = r"((?:[^/]+/){1,2}[^/]+)"
_TAKE = r"(\d\d_[a-z]+\d-\d+-[a-g][b#]?_(?:comp|solo))"
_SIGNALS = ("_hex", "_hex_cln", "_mix", "_mic")  # the best last
_SONG = r"(Schubert_D911-\d\d_[a-z]{2}\d\d)"
_OVER_A_NOTE = re.compile(r"(?P<chord>(?P<root>[A-G][b#]*)(?::[\w(),#*]+)?)/(?P<bass>[A-G][b#]*)")
_DANCE = r"(Albums-[^/]+-\d\d|Media-\d{6})"
# 13 recordings occur twice in Ballroom, as its README says: ten within an album, three in these.
_SAME_ALBUM = {
    "Albums-Chrisanne2": "Albums-AnaBelen_Veneo",
    "Media-1047": "Albums-Secret_Garden",
    "Media-1034": "Albums-Latin_Jam3",
}
_CLIP = r"(?:gtzan_)?(blues|classical|country|disco|hiphop|jazz|metal|pop|reggae|rock)[._](\d{5})"


def isophonics(download: Download) -> list[Item]:
    """`chordlab/` and `beat/`, each with `<artist>/<album>/<track>`, and the user's CDs."""
    chords = download.find(rf"chordlab/{_TRACK}\.lab", readers.chords)
    beats = download.find(rf"beat/{_TRACK}\.txt", readers.some_beats)
    if not (chords or beats):  # MARL's conversion to JAMS
        chords = download.find(rf"Isophonics/{_TRACK}\.jams", readers.chords)
        timed = (song for song in chords if b'"beat"' in chords[song].content())
        beats = {song: chords[song].read_as(readers.beats) for song in timed}
    songs = paired(chords=chords, beats=beats)
    recordings = download.audio("([^/]+/[^/]+)")
    audio: dict[str, File] = {}
    for key in (_album_and_track, _title):
        unmatched = _unique((song for song in songs if song not in audio), key)
        for name, recording in _unique(recordings, key).items():
            if name in unmatched:
                audio[unmatched[name]] = recordings.pop(recording)
    return [
        Item(song, files, {"album": song.rpartition("/")[0], "artist": song.partition("/")[0]})
        for song, files in paired(chords=chords, beats=beats, audio=audio).items()
    ]


def _unique(names: Iterable[str], key: Callable[[str], str]) -> dict[str, str]:
    """The names by their keys, less those that share one."""
    keys = {name: key(name) for name in names}
    counts = Counter(keys.values())
    return {keys[name]: name for name in keys if counts[keys[name]] == 1}


def _album_and_track(name: str) -> str:
    return _letters("".join(PurePosixPath(name).parts[-2:]))


def _title(name: str) -> str:
    """Without the numbers of disc and track, which each ripper writes in its own way."""
    return _letters(re.sub(r"(?i)^(cd)?\d+([\W_]+\d\d)?[\W_]+", "", PurePosixPath(name).name))


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold())


def guitarset(download: Download) -> list[Item]:
    """`<player>_<piece>_<comp or solo>.jams`, and up to four recordings of each."""
    audio: dict[str, File] = {}
    for signal in _SIGNALS:
        audio |= download.audio(_TAKE + signal)
    # The first chord annotation, which the reader takes, is the lead sheet.
    chords = download.find(rf"{_TAKE}\.jams", readers.chords)
    beats = {take: file.read_as(readers.beats) for take, file in chords.items()}
    found = []
    for take, files in paired(audio=audio, chords=chords, beats=beats).items():
        player, piece, _ = take.split("_")
        style = piece.partition("-")[0][:-1]
        found.append(Item(_stem(files, take), files, {"artist": player, "piece": piece}, style))
    return found


def winterreise(download: Download) -> list[Item]:
    """`audio_wav/` and `ann_audio_chord/`, by song and performance."""
    chords = download.find(rf"ann_audio_chord/{_SONG}\.csv", _shorthand)
    return [
        Item(name, files, {"piece": name[9:16], "artist": name[17:19]})
        for name, files in paired(audio=download.audio(_SONG), chords=chords).items()
    ]


def _shorthand(file: File) -> list[Segment]:
    """The third column, `shorthand`, is Harte's syntax except that it names the bass note."""
    return parse_chords(_OVER_A_NOTE.sub(_over_a_degree, file.text()), file.name)


def _over_a_degree(match: re.Match[str]) -> str:
    bass = (pitch_class(match["bass"]) - pitch_class(match["root"])) % 12
    return match["chord"] + (f"/{degree_name(bass)}" if bass else "")


def ballroom(download: Download) -> list[Item]:
    """`BallroomData/<style>/<name>.wav`, and `<name>.beats` from CPJKU."""
    beats = download.find(rf"{_DANCE}\.beats", readers.some_beats)
    found = []
    for name, files in paired(audio=download.audio(_DANCE), beats=beats).items():
        album = name[:-2].rstrip("-")
        style = Path(files["audio"].name).parent.name if "audio" in files else ""
        found.append(Item(name, files, {"album": _SAME_ALBUM.get(album, album)}, style))
    return found


def gtzan(download: Download) -> list[Item]:
    """`genres/blues/blues.00000.wav`, and its beats in `gtzan_blues_00000.beats`."""
    beats = download.find(rf"{_CLIP}\.beats", readers.some_beats, _clip)
    clips = paired(audio=download.audio(_CLIP, _clip), beats=beats)
    return [
        Item(_stem(files, name), files, genre=name.partition("_")[0])
        for name, files in clips.items()
    ]


def _clip(match: re.Match[str]) -> str:
    return f"{match[1].lower()}_{match[2]}"


def _stem(files: Mapping[str, File], default: str) -> str:
    """An id under which another tool's output for the recording will be found."""
    return Path(files["audio"].name).stem if "audio" in files else default
