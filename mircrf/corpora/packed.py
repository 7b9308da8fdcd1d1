"""Text files that may be compressed with xz or gzip."""

import gzip
import lzma
import zlib
from pathlib import Path

from mircrf.errors import InputError
from mircrf.io.files import open_input
from mircrf.io.text import MAX_TEXT_BYTES, decode_text, read_text


def read_packed_text(path: Path) -> str:
    if path.suffix not in (".xz", ".gz"):
        return read_text(path)
    try:
        with (
            open_input(path) as packed,
            lzma.open(packed) if path.suffix == ".xz" else gzip.open(packed) as stream,
        ):
            content = stream.read(MAX_TEXT_BYTES + 1)
    except (lzma.LZMAError, zlib.error, EOFError, OSError) as error:
        raise InputError(f"{path}: damaged archive ({error})") from error
    if len(content) > MAX_TEXT_BYTES:
        raise InputError(f"{path}: unpacks to more than the limit of {MAX_TEXT_BYTES >> 20} MiB")
    return decode_text(content, str(path))
