"""Any score file as a `Score`. The content decides the format, not the extension."""

import os
import re
from dataclasses import replace
from pathlib import PurePath

from mircrf.errors import InputError
from mircrf.io.files import open_input, read_bounded
from mircrf.io.scores.abc import parse_abc
from mircrf.io.scores.kern import parse_kern
from mircrf.io.scores.mei import parse_mei
from mircrf.io.scores.musicxml import (
    MAX_SCORE_BYTES,
    decode_score,
    parse_musicxml,
    parse_xml,
    unpack_musicxml,
)
from mircrf.music.score import Score, ScoreNote
from mircrf.storage.atomic import PathLike

SCORE_SUFFIXES = (
    *(".musicxml", ".mxl", ".xml", ".mei", ".krn", ".abc"),
    *(".mid", ".midi", ".rmi", ".kar"),
)
_MAX_QUARTERS = 1e6
_MAX_TEXT_BYTES = 2**23
_EXPORT = "export it as MusicXML (File > Export)"
_RECOGNISE = "turn it into MusicXML with a music recognition program, such as Audiveris"
_RECORDING = rb"^(RIFF.{,4}WAVE|fLaC|OggS|ID3|FORM.{4}AIF|.{4}ftyp(M4|mp4|iso|qt)|\x1aE\xdf\xa3)"
# What we do not read: its name, its extensions, a mark in its content, and what to do.
_FOREIGN = (
    ("a MuseScore file", "mscz mscx", rb"<museScore|^PK.*\.mscx", _EXPORT),
    ("a Sibelius file", "sib", rb"^\x0fSIBELIUS", _EXPORT),
    ("a Finale file", "mus musx etf", rb"^ENIGMA |^PK.*vnd\.makemusic", _EXPORT),
    ("a Dorico project", "dorico", rb"^PK.*score\.dtn", _EXPORT),
    ("a Guitar Pro file", "gp gp3 gp4 gp5 gpx", rb"^.FICHIER GUITAR|^BCF[SZ]|^PK.*\.gpif", _EXPORT),
    ("a capella file", "cap capx", rb"<score[^>]{,99}capella", _EXPORT),
    ("a TuxGuitar or Power Tab file", "tg ptb", rb"^ptab", "export it as MusicXML from TuxGuitar"),
    ("a NoteWorthy Composer file", "nwc nwctxt", rb"^\[NWZ|^!NoteWorthy", "export it as MIDI"),
    ("a Band-in-a-Box song", "sgu mgu", None, "save it as MusicXML or MIDI"),
    ("an iReal Pro chart", "", rb"irealb(ook)?://", "share it from the app as MusicXML"),
    (
        "LilyPond source",
        "ly ily",
        rb'\\version\s*"|\\relative\b|\\score\s*\{',
        r"add \midi { } to its \score, and give the MIDI file that lilypond then writes",
    ),
    ("a PDF", "pdf", rb"^%PDF", f"export MusicXML from the program that made it, or {_RECOGNISE}"),
    (
        "an image",
        "png jpg jpeg gif tif tiff bmp webp heic svg",
        rb"^\x89PNG|^\xff\xd8\xff|^GIF8|^II\*|^MM\*|<svg\b",
        _RECOGNISE,
    ),
    (
        "a recording",
        "wav flac mp3 ogg opus m4a aiff aif aac wma mp4 mkv webm mov",
        _RECORDING,
        "`mircrf chords` finds its chords, and `mircrf align` takes it before the score",
    ),
)


def read_score(path: PathLike) -> Score:
    return parse_score(read_bounded(path, MAX_SCORE_BYTES, "scores"), str(path))


def parse_score(content: bytes, name: str) -> Score:
    score = _parse(content, name)
    # Two voices of one part that share a note play it once; sorting leaves the longer one last.
    notes: dict[tuple[float, ...], ScoreNote] = {
        (round(note.quarter, 6), note.grace, note.pitch, note.part): note for note in score.notes
    }
    if not any(note.grace == 0 for note in score.notes):
        raise InputError(f"{name}: has no pitched notes, and no chord symbols")
    for note in score.notes:
        if not 0 <= note.pitch <= 127:
            raise InputError(f"{name}: the note at quarter {note.quarter:g} is beyond MIDI's range")
        if note.quarter + note.duration > _MAX_QUARTERS:
            raise InputError(f"{name}: longer than the limit of {_MAX_QUARTERS:.0f} quarters")
    return replace(score, notes=tuple(sorted(notes.values())))


def score_format(content: bytes, name: str) -> str | None:
    """One of midi, mxl, musicxml, mei, kern and abc. Another program's format raises an error."""
    if content.startswith(b"MThd") or content[8:12] == b"RMID":
        return "midi"
    # The ends of a text in any of the UTF encodings, as far as it is ASCII, or an archive's index.
    ends = content[: 2**16] + content[2**16 :][-(2**12) :]
    narrow = ends.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    is_xml, is_archive = narrow.startswith(b"<"), content.startswith(b"PK\3\4")
    if is_xml and (root := re.search(rb"<(?:\w+:)?(?:score-(?:part|time)wise|(mei))\b", narrow)):
        return "mei" if root[1] else "musicxml"
    if not is_xml and not is_archive and not content.startswith((b"%PDF", b"\x89PNG", b"\xff\xd8")):
        if re.search(rb"(^|[\r\n\t])\*\*(kern|mxhm)", narrow):
            return "kern"
        if re.search(rb"(^|[\r\n]) *[XTML]:", narrow) and re.search(rb"[\r\n] *K:|^[XK]:", narrow):
            return "abc"
    suffix = PurePath(name).suffix.lower()[1:]
    for kind, suffixes, mark, advice in _FOREIGN:
        if suffix in suffixes.split() or (mark and re.search(mark, ends, re.DOTALL)):
            raise InputError(f"{name}: {kind}, which is not read as a score; {advice}")
    return "mxl" if is_archive else "musicxml" if is_xml else None


def is_recording(path: PathLike) -> bool:
    """By its content, or else its extension. A pipe is not looked into, as that would empty it."""
    if os.path.isfile(path):  # noqa: PTH113
        with open_input(path) as stream:
            head = stream.read(2**16)
        if re.match(_RECORDING, head, re.DOTALL):
            return True
        try:
            if score_format(head, ""):
                return False
        except InputError:  # another program's score
            return False
    from mircrf.io.audio import AUDIO_SUFFIXES  # which a score need not wait for

    return PurePath(path).suffix.lower() in AUDIO_SUFFIXES


def _parse(content: bytes, name: str) -> Score:
    match kind := score_format(content, name):
        case "midi":
            from mircrf.io.scores.midi import parse_midi_score

            return parse_midi_score(content, name)
        case "mxl":
            return parse_musicxml(parse_xml(unpack_musicxml(content, name), name), name)
        case "musicxml" | "mei":
            return (parse_mei if kind == "mei" else parse_musicxml)(parse_xml(content, name), name)
        case "kern" | "abc":
            if len(content) > _MAX_TEXT_BYTES:
                raise InputError(f"{name}: larger than the limit of {_MAX_TEXT_BYTES >> 20} MiB")
            return (parse_kern if kind == "kern" else parse_abc)(decode_score(content, name), name)
    raise InputError(f"{name}: not a score in MusicXML, MEI, MIDI, kern or ABC")
