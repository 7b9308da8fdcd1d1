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
        From 0 to 1, how sure the model is of a beat at `time`; None in a reference.
    """

    time: float
    position: int | None = None
    confidence: float | None = None
