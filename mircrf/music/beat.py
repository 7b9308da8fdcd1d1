"""A moment at which a listener would tap."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Beat:
    """A beat at `time`, in seconds.

    Attributes
    ----------
    position
        Its place in the bar, 1 being the downbeat; None in a reference that marks no bars.
    confidence
        The model's probability of a beat within 70 ms of `time`; None in a reference.
    """

    time: float
    position: int | None = None
    confidence: float | None = None
