"""A labelled stretch of time."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Segment:
    """A label that holds from `start` to `end`, in seconds.

    Attributes
    ----------
    confidence
        The probability that the label is right at a moment of the segment; None in a reference.
    alternatives
        The runners-up as (label, probability), likeliest first.
    """

    start: float
    end: float
    label: str
    confidence: float | None = None
    alternatives: tuple[tuple[str, float], ...] = field(default=(), repr=False, kw_only=True)
