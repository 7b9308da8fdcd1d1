"""When in Rome: Roman numeral analyses, with a score beside them or in music21's corpus."""

import json
import posixpath
import re
import warnings
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from typing import Any

from mircrf.corpora import readers
from mircrf.corpora.download import Download
from mircrf.corpora.grids import beat_grid, numbered
from mircrf.corpora.items import File, Item
from mircrf.errors import InputError, MircrfWarning
from mircrf.music.beat import Beat
from mircrf.music.note import Note
from mircrf.music.segment import Segment
from mircrf.synthesis.pieces import Style

# The reference, then other analysts' readings. Programs' analyses have other names.
_ANALYSES = ("analysis.txt", "analysis_DT.txt", "analysis_BCMH.txt", "analysis_B.txt")
_FROM_CATEGORY = re.compile(
    r".*/((?:Chamber_Other|Early_Choral|Keyboard_Other|OpenScore-LiederCorpus|Orchestral"
    r"|Piano_Sonatas|Quartets|Textbooks|Variations_and_Grounds)/.+)"
)
_QUARTET = re.compile(r"Quartets/(Beethoven|Haydn),[^/]*/Op0*(\d+)_No(\d)/(\d)")
_MOVEMENT = re.compile(r"((?:Piano_Sonatas|Quartets)/.*)/\d+")
_QUARTER_SECONDS = 0.75


def when_in_rome(download: Download) -> list[Item]:
    pieces = [name.removesuffix(_ANALYSES[0]) for name in download.names(_ANALYSES[0])]
    wanted = (*_ANALYSES, "score.mxl", "remote.json")
    files = download.files(piece + name for piece in pieces for name in wanted)
    found: dict[str, Item] = {}
    for piece in (piece for piece in pieces if piece[-1:] in "/"):
        analyses = [files[piece + name] for name in _ANALYSES if piece + name in files]
        if "/Tests/Resources/" in Path(analyses[0].name).resolve().as_posix():
            continue  # the repository's own fixture, a copy of one of its songs
        title, remote = _title(download, piece), _remote(files.get(f"{piece}remote.json"))
        # Many analyses only point to a score that is published elsewhere.
        roles = {"chords": analyses[0]}
        if score := files.get(f"{piece}score.mxl") or _in_music21(title, remote):
            roles = {
                "score": score.read_as(readers.score),
                "analysis": score.read_as(readers.analysed, *analyses),
                "notes": score.read_as(_notes),
                "beats": score.read_as(_beats),
                "chords": score.read_as(_chords, analyses[0]),
                "keys": score.read_as(_keys, analyses[0]),
            }
        style: Style = "chorale" if re.search("Choral|Quartets", title) else "chamber"
        found.setdefault(title, Item(title, roles, {"piece": _group(title, remote)}, style=style))
    return [found[title] for title in sorted(found, key=lambda title: f"{title}/analysis.txt")]


def _title(download: Download, piece: str) -> str:
    """Its path below `Corpus`, whichever part of the repository was given."""
    seen = posixpath.normpath(f"/{download.folder.resolve().name}/{piece}")
    real = (download.folder / piece).resolve().as_posix()
    below = re.match(r".*/Corpus/(.+)", seen)
    match = _FROM_CATEGORY.match(seen) or below or _FROM_CATEGORY.match(real)
    return match[1] if match else piece.rstrip("/") or seen[1:]


def _remote(file: File | None) -> dict[str, Any]:
    try:
        return dict(json.loads(file.text())) if file else {}
    except (InputError, TypeError, ValueError):
        warnings.warn(f"skipped {file and file.name}: not JSON", MircrfWarning, stacklevel=2)
        return {}


def _group(title: str, remote: dict[str, Any]) -> str:
    """The movements of a work stay together, and so do the settings of a chorale's tune."""
    if "Chorales" in title:
        return str(remote.get("tune") or remote.get("Zahn") or title)
    return movement[1] if (movement := _MOVEMENT.fullmatch(title)) else title


def _in_music21(title: str, remote: dict[str, Any]) -> File | None:
    name, package = str(remote.get("remote_score_music21")), find_spec("music21")
    if quartet := _QUARTET.fullmatch(title):
        name = "{}/opus{}no{}/movement{}.mxl".format(*quartet.groups()).lower()
    if not (package and package.origin and re.fullmatch(r"(\w+/)+[\w.-]+\.mxl", name)):
        return None
    # By its content, as a worker may have music21 in another place.
    path = Path(package.origin).with_name("corpus") / name
    return File(f"{title} ({name})", path.read_bytes(), readers.score) if path.is_file() else None


def _notes(score: File) -> list[Note]:
    return sorted(
        Note(_QUARTER_SECONDS * quarter, _QUARTER_SECONDS * (quarter + length), pitch, part=part)
        for quarter, grace, pitch, length, part, *_ in readers.score(score).notes
        if not grace
    )


def _beats(score: File) -> list[Beat]:
    quarters, positions = beat_grid(readers.score(score).bars, _QUARTER_SECONDS, score.name)
    return numbered(_QUARTER_SECONDS * quarters, positions)


def _chords(score: File, analysis: File) -> list[Segment]:
    _, [timeline] = readers.analysed(score, analysis)
    spans = pairwise((_QUARTER_SECONDS * timeline.bounds).tolist())
    return [Segment(*span, str(label)) for span, label in zip(spans, timeline.chords, strict=True)]


def _keys(score: File, analysis: File) -> list[Segment]:
    _, [timeline] = readers.analysed(score, analysis)
    bounds = _QUARTER_SECONDS * timeline.bounds
    return readers.key_segments(bounds.tolist(), timeline.keys.tolist())
