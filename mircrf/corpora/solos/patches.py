"""The samples of a Gravis Ultrasound patch, which is how FreePats keeps its instruments."""

import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mircrf.errors import InputError

_COUNT_AT, _FIRST_SAMPLE_AT = 198, 239
_SAMPLE_HEADER = struct.Struct("<8x3IH8xI21xB40x")
_WIDE, _UNSIGNED, _LOOPED, _TO_AND_FRO = 1, 2, 4, 8


def read_patch(path: Path, seconds: float) -> Iterator[tuple[float, int, np.ndarray]]:
    """Each sample's pitch in hertz, its rate and its wave, looped until it lasts `seconds`."""
    content, at = path.read_bytes(), _FIRST_SAMPLE_AT
    if not content.startswith(b"GF1PATCH1"):
        raise InputError(f"{path}: not a Gravis Ultrasound patch")
    try:
        for _ in range(content[_COUNT_AT]):
            size, start, end, rate, millihertz, modes = _SAMPLE_HEADER.unpack_from(content, at)
            width, at = 1 + (modes & _WIDE), at + _SAMPLE_HEADER.size
            kind = f"<{'u' if modes & _UNSIGNED else 'i'}{width}"
            wave = np.frombuffer(content, kind, size // width, at).astype(np.float32)
            at, loop = at + size, wave[start // width : end // width]
            if modes & _LOOPED and len(loop):
                loop = np.append(loop, loop[::-1]) if modes & _TO_AND_FRO else loop
                wave = np.append(wave[: start // width], np.resize(loop, int(seconds * rate)))
            yield millihertz / 1000, rate, wave - wave.mean()
    except (IndexError, ValueError, struct.error) as error:
        raise InputError(f"{path}: the patch is cut short") from error
