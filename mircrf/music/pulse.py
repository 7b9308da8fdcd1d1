"""A recording's beats, with their tempo and metre."""

from dataclasses import dataclass, field

from mircrf.music.beat import Beat
from mircrf.music.listing import Listing


@dataclass(frozen=True, kw_only=True)
class Pulse(Listing[Beat]):
    """`_duration` is the recording's, in seconds."""

    _duration: float = field(compare=False)
    tempo: float | None = None
    meter: int | None = None
