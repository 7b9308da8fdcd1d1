"""Any score file as a `Score`. The content decides the format, not the extension."""

import re
from dataclasses import replace

from mircrf.errors import InputError
from mircrf.io.files import read_bounded
from mircrf.io.scores.musicxml import MAX_SCORE_BYTES, parse_compressed_musicxml, parse_musicxml
from mircrf.io.scores.text import parse_abc, parse_kern
from mircrf.io.text import decode_text
from mircrf.music.score import Score, ScoreNote
from mircrf.storage.atomic import PathLike

SCORE_SUFFIXES = (".musicxml", ".mxl", ".xml", ".mid", ".midi", ".rmi", ".kar", ".krn", ".abc")
_MAX_QUARTERS = 1e6


def read_score(path: PathLike) -> Score:
    return parse_score(read_bounded(path, MAX_SCORE_BYTES, "scores"), str(path))


def parse_score(content: bytes, name: str) -> Score:
    score = _parse(content, name)
    # Two voices of one part that share a note play it once; sorting leaves the longer one last.
    notes: dict[tuple[float, ...], ScoreNote] = {
        (round(note.quarter, 6), note.grace, note.pitch, note.part): note for note in score.notes
    }
    if not any(note.grace == 0 for note in score.notes):
        raise InputError(f"{name}: has no pitched notes")
    for note in score.notes:
        if not 0 <= note.pitch <= 127:
            raise InputError(f"{name}: the note at quarter {note.quarter:g} is beyond MIDI's range")
        if note.quarter + note.duration > _MAX_QUARTERS:
            raise InputError(f"{name}: longer than the limit of {_MAX_QUARTERS:.0f} quarters")
    return replace(score, notes=tuple(sorted(notes.values())))


def is_xml(content: bytes) -> bool:
    return _narrowed(content).lstrip().startswith(b"<")


def _narrowed(content: bytes) -> bytes:
    """The start of a text in any of the UTF encodings, as far as it is ASCII."""
    return content[: 2**16].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")


def _parse(content: bytes, name: str) -> Score:
    if content.startswith(b"MThd") or content[8:12] == b"RMID":
        from mircrf.io.scores.midi import parse_midi_score

        return parse_midi_score(content, name)
    if content.startswith(b"PK"):
        return parse_compressed_musicxml(content, name)
    if is_xml(content):
        return parse_musicxml(content, name)
    narrow = _narrowed(content)
    if re.search(rb"(^|[\r\n\t])\*\*kern", narrow):
        return parse_kern(decode_text(content, name), name)
    if re.search(rb"(^|[\r\n])K: ?\w", narrow) and re.search(rb"(^|[\r\n])[XTML]:", narrow):
        return parse_abc(decode_text(content, name), name)
    raise InputError(f"{name}: not a score in MusicXML, MIDI, kern or ABC")
