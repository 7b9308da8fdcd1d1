"""How many bytes of features a process may hold, and what to do with the rest."""

import copy
import os
import tempfile
from contextlib import suppress
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mircrf.errors import MircrfError

_ASSUMED_BYTES = 8e9  # where the system does not say
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def machine_bytes() -> float:
    total = _ASSUMED_BYTES
    with suppress(AttributeError, OSError, ValueError):
        total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        total = min(total, int(_CONTAINER_LIMIT.read_bytes()))
    return total


class Overflow:
    """Passes arrays through until they exceed `room` bytes, and maps later ones from disk."""

    # Many arrays share a mapping, as each costs a file descriptor. The mappings double in size.
    _FIRST_BYTES, _MOST_BYTES = 2**16, 2**28

    def __init__(self, room: float, folder: Path) -> None:
        self._room, self._folder = room, folder
        self._free: np.ndarray = np.empty(0, np.uint8)
        self._block = self._FIRST_BYTES

    def hold(self, value: Any) -> Any:
        """An array, or tuples, lists and dataclasses that have arrays in them."""
        if isinstance(value, np.ndarray):
            return self._hold_array(value)
        if isinstance(value, tuple | list):
            return getattr(value, "_make", type(value))(map(self.hold, value))
        if is_dataclass(value):
            value = copy.copy(value)
            for name in (field.name for field in fields(value)):
                object.__setattr__(value, name, self.hold(getattr(value, name)))
        return value

    def _hold_array(self, array: np.ndarray) -> np.ndarray:
        if array.nbytes <= max(self._room, 0) or array.dtype.hasobject:
            self._room -= array.nbytes
            return array
        size = -(-array.nbytes // 16) * 16  # keeps the next one aligned
        if size > len(self._free):
            self._free = self._mapping(max(size, self._block))
            self._block = min(2 * len(self._free), self._MOST_BYTES)
        # The order of the axes in memory stays, as the last digits of a sum depend on it.
        held = np.ndarray(
            array.shape, array.dtype, self._free, strides=np.empty_like(array).strides
        )
        held[...], self._free = array, self._free[size:]
        return held

    def _mapping(self, size: int) -> np.ndarray:
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=self._folder) as file:
                if hasattr(os, "posix_fallocate"):  # or a full disk would be a crash
                    os.posix_fallocate(file.fileno(), 0, size)
                return np.asarray(np.memmap(file, np.uint8, "w+", shape=size))
        except OSError as error:
            raise MircrfError(f"{self._folder}: cannot write: {error.strerror or error}") from error
