"""A recording's beats, with their tempo and metre."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import overload

from mircrf.music.beat import Beat


@dataclass(frozen=True, kw_only=True)
class Pulse(Sequence[Beat]):
    """`_duration` is the recording's, in seconds."""

    _beats: tuple[Beat, ...]
    _duration: float = field(compare=False)
    tempo: float | None = None
    meter: int | None = None

    @overload
    def __getitem__(self, index: int) -> Beat: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Beat]: ...
    def __getitem__(self, index: int | slice) -> Beat | Sequence[Beat]:
        return self._beats[index]

    def __iter__(self) -> Iterator[Beat]:
        return iter(self._beats)

    def __len__(self) -> int:
        return len(self._beats)
