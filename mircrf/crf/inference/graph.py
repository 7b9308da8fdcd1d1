"""Inference on a batch of chains that move along the edges of a `StateGraph`."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mircrf.crf.inference import in_numpy
from mircrf.crf.inference.state_graph import StateGraph

# Larger tables of forward messages are not kept, but recomputed block by block.
_TABLE_CELLS = 2**23
_NUMPY_CELLS = 3 * 2**23  # NumPy keeps its whole table, in the memory that Numba would take.


class GraphScores(NamedTuple):
    """Log potentials, or the expected count of each: the gradient of log Z."""

    unary: np.ndarray  # (frames, labels)
    transition: np.ndarray  # (edges,)
    varying: np.ndarray | None = None  # (frames, kinds), on the step into the frame

    def sequences(self, offsets: np.ndarray) -> Iterator["GraphScores"]:
        for first, end in pairwise(offsets):
            varying = None if self.varying is None else self.varying[first:end]
            yield GraphScores(self.unary[first:end], self.transition, varying)

    def zeros(self) -> "GraphScores":
        varying = None if self.varying is None else np.zeros(self.varying.shape)
        return GraphScores(np.zeros(self.unary.shape), np.zeros(len(self.transition)), varying)


def infer(
    graph: StateGraph, scores: GraphScores, offsets: np.ndarray, *, best: bool = False
) -> tuple[np.ndarray, GraphScores]:
    """Return each sequence's log Z and the marginals, or the same of its `best` path alone."""
    counts = scores.zeros()
    if best:
        totals, states, edges = best_paths(graph, scores, offsets)
        steps = np.setdiff1d(np.arange(len(states)), offsets)
        counts.unary[np.arange(len(states)), graph.labels[states]] = 1
        np.add.at(counts.transition, edges[steps], 1)
        if counts.varying is not None:
            counts.varying[steps, graph.kinds[edges[steps]]] = 1
        return totals, counts
    return _add_marginals(graph, scores, offsets, counts), counts


def best_paths(
    graph: StateGraph, scores: GraphScores, offsets: np.ndarray, beam: float | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each sequence's best score, and the state of and the edge into every frame."""
    if beam is None and _suits_numpy(graph, offsets):
        sequences = scores.sequences(offsets)
        found = [in_numpy.graph_viterbi(graph, log_arrays(graph, one)) for one in sequences]
        totals, states, edges = map(np.hstack, zip(*found, strict=True))
        return totals, states, edges
    from mircrf.crf.inference.kernels.graph import viterbi

    order, leaving = graph._edges_by(graph.sources)
    sources, targets, kinds, labels = graph._indices
    indices = (sources[order], targets[order], kinds[order], labels)
    only_entry = np.full(len(labels), -1, np.int32)
    only_entry[indices[1]] = np.arange(len(order))
    only_entry[np.bincount(graph.targets, minlength=len(labels)) > 1] = -1
    width = np.inf if beam is None else float(beam)
    results = [
        viterbi(indices, log_arrays(graph, one), leaving.astype(np.uint32), only_entry, width)
        for one in scores._replace(transition=scores.transition[order]).sequences(offsets)
    ]
    totals, states, edges = map(np.hstack, zip(*results, strict=True))
    return totals, states, order[edges]


def log_arrays(graph: StateGraph, scores: GraphScores) -> tuple[np.ndarray, ...]:
    """The kernels' form of `scores`."""
    varying = np.empty((0, 1)) if scores.varying is None else scores.varying
    ends = [np.where(mask, 0, -np.inf) for mask in (graph.initial, graph.final)]
    return tuple(np.array(part, float, order="C") for part in (*scores[:2], varying, *ends))


def label_marginals(
    graph: StateGraph, scores: GraphScores, offsets: np.ndarray
) -> tuple[np.ndarray, GraphScores]:
    """As `infer`, for a caller who reads only the marginals of labels."""
    if _suits_numpy(graph, offsets):
        marginals = np.zeros(scores.unary.shape)
        parts = zip(scores.sequences(offsets), np.split(marginals, offsets[1:-1]), strict=True)
        log_z = np.array(
            [in_numpy.graph_marginals(graph, log_arrays(graph, one), out) for one, out in parts]
        )
        if not np.isnan(log_z).any():
            return log_z, scores._replace(unary=marginals)
    return infer(graph, scores, offsets)


def _suits_numpy(graph: StateGraph, offsets: np.ndarray) -> bool:
    states, frames = len(graph.labels), offsets[-1]
    if frames * states > _NUMPY_CELLS:
        return False
    merging, stride = len(graph._runs.merging), graph._runs.stride
    a_frame, a_sequence = 2e-5 / stride + 5e-9 * states + 3e-8 * merging, 5e-6 * len(graph.sources)
    fits = np.diff(offsets).max() * merging <= _NUMPY_CELLS // 2
    return fits and in_numpy.suffices(frames * a_frame + (len(offsets) - 1) * a_sequence)


def _probabilities(
    graph: StateGraph, scores: GraphScores, offsets: np.ndarray
) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """The `log_arrays` exponentiated below their peaks, and what that takes off each log Z."""
    arrays = log_arrays(graph, scores)
    peaks = [part.max(axis=-1, keepdims=True) for part in arrays]
    for part, peak in zip(arrays, peaks, strict=True):
        peak[peak == -np.inf] = 0
        in_numpy.floored_exp(np.subtract(part, peak, out=part), in_numpy.GRAPH_FLOOR)
    shifts = peaks[1] + (np.zeros(len(scores.unary)) if scores.varying is None else peaks[2][:, 0])
    shifts[offsets[:-1]] = 0
    return arrays, np.add.reduceat(shifts + peaks[0][:, 0], offsets[:-1])


def _add_marginals(
    graph: StateGraph, scores: GraphScores, offsets: np.ndarray, counts: GraphScores
) -> np.ndarray:
    """Sum probabilities, which is fast; where underflow could matter, sum their logs instead."""
    from mircrf.crf.inference.kernels.graph import LOG_SUM, SUM, forward_backward

    (arrays, shift), lengths = _probabilities(graph, scores, offsets), np.diff(offsets)
    fits = lengths * len(graph.labels) <= _TABLE_CELLS
    blocks = np.where(fits, lengths, np.sqrt(lengths).astype(int))
    jobs = np.column_stack([offsets[:-1], offsets[1:], blocks])
    out = (*counts[:2], np.empty((0, 1)) if counts.varying is None else counts.varying)
    log_z = forward_backward(graph._indices, arrays, SUM, jobs, out) + shift
    if (unsafe := np.isnan(log_z)).any():
        arrays = log_arrays(graph, scores)
        log_z[unsafe] = forward_backward(graph._indices, arrays, LOG_SUM, jobs[unsafe], out)
    return log_z
