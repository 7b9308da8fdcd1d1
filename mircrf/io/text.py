"""Text files, however an editor has encoded them."""

import codecs
import warnings
from pathlib import PurePath

from mircrf.errors import InputError, MircrfWarning
from mircrf.io.files import read_bounded
from mircrf.storage.atomic import PathLike

MAX_TEXT_BYTES = 2**27
_MARKED_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: PathLike) -> str:
    return decode_text(read_bounded(path, MAX_TEXT_BYTES, "text"), str(path))


def decode_text(content: bytes, name: str) -> str:
    """Decode by byte-order mark, else as UTF-8, else as Windows-1252; lines end in LF."""
    marked = [codec for mark, codec in _MARKED_ENCODINGS.items() if content.startswith(mark)]
    for encoding in marked[:1] or _unmarked_utf16(content) or ("utf-8-sig", "cp1252"):
        try:
            # Other code pages use the five bytes that Windows-1252 leaves undefined.
            text = content.decode(encoding, "replace" if encoding == "cp1252" else "strict")
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            if encoding == "cp1252":
                message = (
                    f"{name}: not UTF-8, so read as Windows-1252; other alphabets will be garbled"
                )
                warnings.warn(message, MircrfWarning, stacklevel=2)
            return text.replace("\r\n", "\n").replace("\r", "\n")
    from mircrf.io.audio import AUDIO_SUFFIXES

    if PurePath(name).suffix.lower() in AUDIO_SUFFIXES:
        advice = "`mircrf chords` and `mircrf beats` make such files from it"
        raise InputError(f"{name}: a recording, where a text file was expected; {advice}")
    raise InputError(f"{name}: not text in a known encoding; save it as UTF-8")


def _unmarked_utf16(content: bytes) -> list[str]:
    """In UTF-16, every other byte of mostly Latin text is zero."""
    start = content[:1024]
    halves = {"utf-16-le": start[1::2], "utf-16-be": start[::2]}
    return [codec for codec, half in halves.items() if half.count(0) > 0.8 * len(half) > 0]
