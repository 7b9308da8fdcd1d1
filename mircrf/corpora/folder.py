"""A plain folder of audio, each file with an annotation of the same stem."""

import csv
import io
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path

from mircrf.corpora.files import read_groups
from mircrf.corpora.records import Recording, Track, digest_of
from mircrf.errors import InputError
from mircrf.features.spectrum import SAMPLE_RATE
from mircrf.io.audio import audio_files, load_audio
from mircrf.io.segments import ANNOTATION_SUFFIXES, read_chords
from mircrf.io.text import read_text
from mircrf.music.segment import Segment


def tracks(folder: Path) -> list[Track]:
    found = []
    for audio in audio_files(folder):
        beside = (audio.with_suffix(suffix) for suffix in ANNOTATION_SUFFIXES)
        if labels := next(filter(Path.is_file, beside), None):
            found.append(_track(folder, audio, labels.read_bytes(), partial(read_chords, labels)))
    return found


def tracks_labelled_by(folder: Path, table: Path) -> list[Track]:
    """The audio that a CSV of `id,start,end,label` names; an id is a path less its suffix."""
    chords = defaultdict(list)
    try:
        for row in csv.DictReader(io.StringIO(read_text(table))):
            chords[row["id"]].append(Segment(float(row["start"]), float(row["end"]), row["label"]))
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{table}: expected the columns id,start,end,label ({error})") from error
    return [
        _track(folder, audio, repr(segments).encode(), partial(list, segments))
        for audio in audio_files(folder)
        if (segments := chords.get(_track_id(folder, audio)))
    ]


def _track_id(folder: Path, audio: Path) -> str:
    return audio.relative_to(folder).with_suffix("").as_posix()


def _track(folder: Path, audio: Path, labels: bytes, read: Callable[[], list[Segment]]) -> Track:
    name = _track_id(folder, audio)
    group = read_groups(audio.parent).get(audio.stem, name)
    return Track(name, group, digest_of(audio.read_bytes(), labels), partial(_load, audio, read))


def _load(audio: Path, read: Callable[[], list[Segment]]) -> Recording:
    return Recording(read(), load_audio(audio, None, rate=SAMPLE_RATE))
