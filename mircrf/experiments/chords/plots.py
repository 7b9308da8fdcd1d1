"""What there is to see of a chord CRF: its confusions and its weights."""

from collections.abc import Iterator

import numpy as np

from mircrf.experiments.chords.scoring import Tally
from mircrf.experiments.figures import Confusion, Weights
from mircrf.tasks.chords.model import ChordModel
from mircrf.tasks.chords.states import STATE_COUNT, state_labels

_INTERVALS = ("1", "b2", "2", "b3", "3", "4", "b5", "5", "b6", "6", "b7", "7")


def confusion(data: str, tally: Tally) -> Confusion:
    return Confusion(f"confusion, {data}", state_labels("majmin"), tally.confusion.astype(int))


def weights(model: ChordModel) -> Iterator[Weights]:
    """The weights are the same in every key, so the chords on C show them all."""
    labels, learned = state_labels(model.vocabulary), model.crf.weights_
    on_c = (len(labels) - 1) // 12
    types = [label.removeprefix("C:") for label in labels[:on_c]]
    observation = learned["observation"][STATE_COUNT if model.networks else 0 : -1, :on_c]
    first = len(observation) - sum(feature.width for feature in model.own)
    chroma = observation[:first].reshape(-1, 24, on_c).sum(axis=0)
    columns = [f"{band} {step}" for band in ("bass", "treble") for step in _INTERVALS]
    yield Weights("weights, chroma", types, columns, chroma.T)

    moves = np.array(learned["transition"][:on_c])
    np.fill_diagonal(moves, 0)  # staying would dwarf the rest
    yield Weights("weights, changes", labels[:on_c], labels, moves)

    for feature in model.own:
        columns = list(_INTERVALS) * (feature.width // 12) or ["value"]
        values = observation[first : (first := first + feature.width)]
        yield Weights(f"weights, {feature.name}", types, columns, values.T)
