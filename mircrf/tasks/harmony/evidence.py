"""What each frame suggests on its own, before the CRFs weigh it against its neighbours."""

from typing import Any, NamedTuple

import numpy as np


class Evidence(NamedTuple):
    """Log probabilities of each chord, bass and key, and the log odds that a new chord starts."""

    chords: Any  # (frames, chords)
    basses: Any  # (frames, 12)
    keys: Any  # (frames, keys)
    change: Any  # (frames,)

    def normalised(self) -> "Evidence":
        chords, basses, keys = (
            logits - np.logaddexp.reduce(logits, axis=-1, keepdims=True) for logits in self[:3]
        )
        return Evidence(chords, basses, keys, self.change)
