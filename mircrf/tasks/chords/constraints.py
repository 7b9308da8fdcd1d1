"""What is known before decoding: silence, and the chords that the user has pinned."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from mircrf.features.harmony import FRAME_SECONDS
from mircrf.music.chord import NO_CHORD, UNKNOWN_CHORD
from mircrf.music.segment import Segment
from mircrf.tasks.chords.states import allowed_states, frame_masks

_LONGEST_REST = 2.0  # seconds; a shorter gap in the music may keep its chord
_SLIVER = 2.5 * FRAME_SECONDS


def allowed_mask(silent: np.ndarray, pins: Sequence[Segment]) -> np.ndarray:
    """(frames, states). A pin overrules silence."""
    allowed = frame_masks(pins, len(silent))
    open_frames = np.asarray(allowed.all(axis=1))
    edges = np.flatnonzero(np.diff(silent, prepend=False, append=False))
    for first, stop in edges.reshape(-1, 2):
        if first == 0 or stop == len(silent) or (stop - first) * FRAME_SECONDS > _LONGEST_REST:
            allowed[first:stop][open_frames[first:stop]] = allowed_states(NO_CHORD)
    return allowed


def with_pins(decoded: Sequence[Segment], pins: Sequence[Segment]) -> list[Segment]:
    """Put the pins in as the user wrote them, since decoding rounds their times and labels."""
    duration = decoded[-1].end
    pins = [
        Segment(pin.start, min(pin.end, duration), pin.label, 1.0)
        for pin in pins
        if pin.start < duration and pin.label != UNKNOWN_CHORD
    ]
    if not pins:
        return list(decoded)
    edges = [0.0, *(time for pin in pins for time in (pin.start, pin.end)), duration]
    gaps = list(pairwise(edges))[::2]
    between = [
        segment for start, end in gaps if end > start for segment in _fill(decoded, start, end)
    ]
    return sorted([*pins, *between], key=lambda segment: segment.start)


def _fill(decoded: Sequence[Segment], start: float, end: float) -> list[Segment]:
    """The decoded chords of a gap, without the slivers that rounding leaves beside a pin."""
    margin = min(_SLIVER, (end - start) / 3)
    inside = [item for item in decoded if item.end > start + margin and item.start < end - margin]
    inside[0] = replace(inside[0], start=start)
    inside[-1] = replace(inside[-1], end=end)
    return inside
