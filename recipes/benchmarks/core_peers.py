"""Time the semi-Markov and parse CRFs beside pytorch-struct, and the graph beside madmom's Viterbi.

    python recipes/benchmarks/core_peers.py [--madmom PYTHON]

It needs the packages torch and torch-struct, and an interpreter that has madmom. Times are CPU time
on one thread, the best of three runs. Each pair must find the same log Z, or the same best score.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import torch
import torch_struct
from core import seconds
from core_structures import rings
from threadpoolctl import threadpool_limits

from mircrf.crf import best_path, load_kernels
from mircrf.crf.inference import segments
from mircrf.crf.inference.kernels import parse

RANDOM = np.random.default_rng(0)
MADMOM = """
import collections.abc, sys, time, numpy as np
collections.MutableSequence = collections.abc.MutableSequence  # madmom 0.16 needs these old names
np.float, np.int = float, int
from madmom.ml.hmm import HiddenMarkovModel, ObservationModel, TransitionModel
given = np.load(sys.argv[1])
class Given(ObservationModel):
    def log_densities(self, observations):
        return observations
moves = TransitionModel.from_dense(given["targets"], given["sources"], given["odds"])
model, unary = HiddenMarkovModel(moves, Given(given["labels"].astype(np.uint32))), given["unary"]
times = []
for _ in range(3):
    start = time.process_time()
    score = model.viterbi(unary)[1]
    times.append(time.process_time() - start)
print(min(times), score)
"""


def report(name: str, ours: float, theirs: float) -> None:
    print(f"{name:58}{ours * 1e3:8.2f} ms against {theirs * 1e3:8.1f}: {theirs / ours:6.1f}x")


def beside_torch(name: str, ours, struct, potentials: list[np.ndarray]) -> None:
    """log Z and all the marginals, which pytorch-struct gets as its gradient."""

    def theirs() -> float:
        leaves = [torch.tensor(part[None], requires_grad=True) for part in potentials]
        total = struct().sum(leaves[0] if len(leaves) == 1 else leaves)
        total.sum().backward()
        return total.item()

    np.testing.assert_allclose(ours()[0], theirs(), rtol=1e-6)
    report(name, seconds(ours, 3), seconds(theirs, 3))


def semi_markov(n_labels: int, longest: int, n_frames: int) -> None:
    """Their first segment follows a label too, which ours gets as a score of the first frame."""
    whole = RANDOM.normal(size=(n_frames, longest, n_labels))
    transition = RANDOM.normal(size=(n_labels, n_labels))
    edges = np.pad(whole, [(0, 0), (1, 0), (0, 0)])[..., None] + transition.T
    opening, continuing = np.zeros((2, n_frames, n_labels))
    opening[0] = np.logaddexp.reduce(transition, axis=0)
    scores = segments.SegmentScores(opening, continuing, 0 * whole[0], transition, whole)
    name = f"semi-Markov: {n_labels} labels, {longest} lengths, {n_frames} frames"
    offsets = np.array([0, n_frames])
    beside_torch(name, lambda: segments.infer(scores, offsets), torch_struct.SemiMarkov, [edges])


def grammar(n_labels: int, n_tokens: int) -> None:
    """Their grammar has `n_labels` for leaves and as many for the nodes above, and every rule."""
    n, size = n_labels, 2 * n_labels
    shapes = [(n_tokens, n), (n, size, size), n]
    leaves, weights, root = potentials = [RANDOM.normal(size=shape) for shape in shapes]
    chart = np.zeros((n_tokens, n_tokens, size))
    chart[:, :, n:], chart[0, -1, :n] = -np.inf, root
    chart[range(n_tokens), range(n_tokens)] = np.hstack([np.full_like(leaves, -np.inf), leaves])
    rules, spans = np.indices(weights.shape).reshape(3, -1).T, chart.reshape(-1, size)
    scores, offsets = (
        parse.ParseScores(spans, np.zeros_like(spans), weights.ravel()),
        np.array([0, len(spans)]),
    )
    name = f"parse: {len(rules)} rules, {n_tokens} tokens"
    beside_torch(name, lambda: parse.infer(rules, scores, offsets), torch_struct.CKY, potentials)


def viterbi(python: Path, n_states: int, n_frames: int) -> None:
    graph, unary = rings(n_states), RANDOM.normal(size=(n_frames, 25))
    odds = 1 / np.bincount(graph.sources)[graph.sources]
    graph.kinds = np.arange(len(odds))
    with tempfile.TemporaryDirectory() as folder:
        arrays = {name: getattr(graph, name) for name in ("sources", "targets", "labels")}
        np.savez(file := Path(folder, "given.npz"), odds=odds, unary=unary, **arrays)
        theirs, score = map(float, subprocess.check_output([python, "-c", MADMOM, file]).split())
    # madmom draws a state evenly, and takes one step before the first frame.
    ours = best_path(np.vstack([0 * unary[:1], unary]), np.log(odds), graph=graph)[1]
    np.testing.assert_allclose(ours - np.log(n_states), score)
    elapsed = seconds(lambda: best_path(unary, np.log(odds), graph=graph), 3)
    report(f"Viterbi: {len(odds)} edges, {n_frames} frames", elapsed, theirs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--madmom", type=Path)
    python = parser.parse_args().madmom
    load_kernels()
    torch.set_num_threads(1)
    semi_markov(10, 8, 64)
    grammar(2, 30)
    grammar(10, 20)
    for n_states in (500, 5000) if python else ():
        viterbi(python, n_states, 3000)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
