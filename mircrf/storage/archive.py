"""A zip of one JSON header and named NumPy arrays. Reading one never runs code."""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.lib import format as npy

from mircrf.errors import InputError
from mircrf.storage.atomic import PathLike, atomic_writer
from mircrf.version import __version__

MAX_UNPACKED_BYTES = 4 * 2**30
_MAX_HEADER_BYTES = 2**28
_HEADER = "header.json"


def write_archive(
    path: PathLike,
    header: Mapping[str, Any],
    arrays: Mapping[str, np.ndarray],
    *,
    kind: str,
    version: int,
) -> None:
    """Store `header` and `arrays`, marked with their `kind` and its format `version`."""
    stamped = {"kind": kind, "format_version": version, "written_by": __version__, **header}
    members = {_HEADER: json.dumps(stamped, indent=1).encode()}
    for name, array in arrays.items():
        buffer = io.BytesIO()
        np.save(buffer, array, allow_pickle=False)
        members[f"{name}.npy"] = buffer.getvalue()
    with atomic_writer(path) as stream, zipfile.ZipFile(stream, "w") as archive:
        for name, content in members.items():
            # ZipInfo's fixed date makes equal models equal files.
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)


def read_archive(
    path: PathLike, *, kind: str, version: int
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Return the header and arrays of a `kind` file whose format is `version` or older."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"{path}: unpacks to more than {MAX_UNPACKED_BYTES >> 30} GiB")
            if archive.getinfo(_HEADER).file_size > _MAX_HEADER_BYTES:
                raise InputError(f"{path}: its header is over {_MAX_HEADER_BYTES >> 20} MiB")
            header = json.loads(_unpack(archive, _HEADER))
            _check_stamp(path, header, kind, version)
            names = [name for name in archive.namelist() if name.endswith(".npy")]
            return header, {name[:-4]: _parse_array(_unpack(archive, name)) for name in names}
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or str(error)).lower()}") from error
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        KeyError,
        OverflowError,
        RuntimeError,
        TypeError,
        ValueError,
    ) as error:
        raise InputError(f"{path}: damaged, or not a mircrf {kind} file ({error})") from error


def _unpack(archive: zipfile.ZipFile, name: str) -> bytes:
    """No more than the size that the member states, whatever it would really unpack to."""
    member = archive.getinfo(name)
    # Python bounds the output of no other method.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{name} is compressed by another method than deflate")
    with archive.open(member) as stream:
        return stream.read(member.file_size + 1)


def _check_stamp(path: PathLike, header: dict[str, Any], kind: str, version: int) -> None:
    if header["kind"] != kind:
        raise InputError(f"{path}: holds {_a(str(header['kind']))}, not {_a(kind)}")
    if header["format_version"] < 1:
        raise ValueError("its format version is below 1")
    if header["format_version"] > version:
        raise InputError(
            f"{path}: format version {header['format_version']} is newer than this mircrf reads "
            f"({version}); upgrade mircrf"
        )


def _a(kind: str) -> str:
    return f"an {kind}" if kind.startswith(tuple("aeiou")) else f"a {kind}"


def _parse_array(content: bytes) -> np.ndarray:
    stream = io.BytesIO(content)
    npy.read_magic(stream)
    shape, _, dtype = npy.read_array_header_1_0(stream)
    # NumPy allocates what the header claims before it reads a byte.
    if math.prod(shape) * dtype.itemsize > len(content):
        raise ValueError("an array is shorter than its header says")
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)
