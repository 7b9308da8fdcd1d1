"""A toy task, which tells loud from quiet. The tests install this folder as a task."""

from dataclasses import dataclass

import numpy as np

from mircrf.crf import ChainCRF
from mircrf.features import FrontEnd
from mircrf.music.segment import Segment
from mircrf.storage.model_file import StoredModel

RATE = 8000


def levels(samples):
    seconds = samples[: len(samples) // RATE * RATE].reshape(-1, RATE)
    return np.log(seconds.std(axis=1, keepdims=True)) + 3


LEVELS = FrontEnd("toy levels", 1, levels, RATE).register()


@dataclass(frozen=True)
class ToyModel(StoredModel):
    TASK = "toy"

    crf: ChainCRF
    front_end: FrontEnd = LEVELS

    def segments(self, features):
        return [Segment(n, n + 1, label) for n, label in enumerate(self.crf.predict([features])[0])]
