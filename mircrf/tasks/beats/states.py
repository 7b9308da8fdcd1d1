"""The periods that a beat can have, and the places that it can take in a bar."""

import numpy as np

from mircrf.features.rhythm import FRAME_RATE

MIN_BPM, MAX_BPM = 40, 250
# The period of each tempo, in frames: a frame apart, or 5% where that is more.
PERIODS = np.append(np.arange(12, 20), np.geomspace(20, 60 * FRAME_RATE / MIN_BPM, 28))

METERS = (2, 3, 4, 5, 6, 7)
BAR_STATES = [(meter, position) for meter in METERS for position in range(1, meter + 1)]
ROLES = DOWNBEAT, SECOND, MIDDLE, LAST, OTHER = range(5)


def role_of(meter: int, position: int) -> int:
    """What beats of different metres have in common, so that rare metres learn from usual ones."""
    roles = {2: SECOND, meter / 2 + 1: MIDDLE, meter: LAST, 1: DOWNBEAT}
    return roles.get(position, OTHER)


def bar_states(positions: np.ndarray) -> np.ndarray:
    """Indices into `BAR_STATES`, or -1 where the position is unknown or its bar is too long."""
    states = np.full(len(positions), -1)
    bars = np.split(np.arange(len(positions)), np.flatnonzero(np.diff(positions) <= 0) + 1)
    lengths = [int(positions[bar].max(initial=0)) for bar in bars]
    for index, bar in enumerate(bars):
        # A bar that is shorter than those on either side has their metre, and is cut short.
        neighbours = lengths[max(index - 1, 0) : index] + lengths[index + 1 : index + 2]
        meter = max(lengths[index], min(neighbours, default=0))
        if meter in METERS and positions[bar].all():
            states[bar] = BAR_STATES.index((meter, 1)) + positions[bar] - 1
    return states
