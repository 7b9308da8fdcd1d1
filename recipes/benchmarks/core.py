"""Time the chain CRF beside CRFsuite, hmmlearn and pytorch-crf.

    python recipes/benchmarks/core.py objective|viterbi|threads|length [--labels 25 170]

Times are CPU seconds on one thread, the best of several runs; only `threads` reads the wall clock.
"""

import argparse
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pycrfsuite
from hmmlearn.base import BaseHMM
from threadpoolctl import threadpool_limits

from mircrf.crf import ChainCRF, best_path
from mircrf.errors import MircrfWarning

DIMS = 24
Data = tuple[list[np.ndarray], list[np.ndarray]]


def make_data(n_labels: int, n_sequences: int, n_frames: int) -> Data:
    """Labels that last ten frames on average, seen as their own mean in unit noise."""
    random = np.random.default_rng(0)
    means = random.normal(0, 0.5, (n_labels, DIMS))
    runs = (random.random((n_sequences, n_frames)) < 0.1).cumsum(axis=1)
    y = np.take_along_axis(random.integers(n_labels, size=(n_sequences, n_frames + 1)), runs, 1)
    return list((means[y] + random.normal(size=(*y.shape, DIMS))).astype(np.float32)), list(y)


def trained(n_labels: int) -> ChainCRF:
    with warnings.catch_warnings(action="ignore", category=MircrfWarning):
        return ChainCRF(labels=range(n_labels), max_iter=40).fit(*make_data(n_labels, 40, 500))


def seconds(job: Callable[[], object], repeats: int = 5, clock=time.process_time) -> float:
    times = []
    for _ in range(repeats):
        start = clock()
        job()
        times.append(clock() - start)
    return min(times)


def evaluation(model: ChainCRF, data: Data, n_threads: int = 1) -> Callable[[], object]:
    """What a trainer calls once an iteration."""
    loss = ChainCRF(labels=model.labels_, n_threads=n_threads)._loss(*data)
    return partial(loss.evaluate, loss.layout.average(model.weights_))


def peak_flops(dtype: type) -> float:
    matrix = np.ones((1500, 1500), dtype)
    return 2 * 1500**3 / seconds(lambda: matrix @ matrix, 3)


def crfsuite_items(x: np.ndarray) -> pycrfsuite.ItemSequence:
    return pycrfsuite.ItemSequence(
        [dict(zip(map(str, range(DIMS)), row, strict=True)) for row in x.tolist()]
    )


def train_crfsuite(data: Data, path: Path, iterations: int = 3) -> float:
    """Return the seconds of one objective and gradient, by CRFsuite's own CPU clock."""
    trainer = pycrfsuite.Trainer(verbose=False)
    for x, y in zip(*data, strict=True):
        trainer.append(crfsuite_items(x), y.astype(str).tolist())
    complete = {"feature.possible_states": True, "feature.possible_transitions": True}
    trainer.set_params({"max_iterations": iterations, "feature.minfreq": -1e9, **complete})
    trainer.train(str(path))
    return min(
        step["time"] / step["linesearch_trials"] for step in trainer.logparser.iterations[1:]
    )


class GivenScores(BaseHMM):
    """hmmlearn's recursions on ready-made scores, so that it pays for no emission model."""

    def _compute_log_likelihood(self, X: np.ndarray) -> np.ndarray:
        return X


def hmmlearn_model(transition: np.ndarray) -> GivenScores:
    model = GivenScores(len(transition), implementation="scaling")
    model.startprob_ = np.full(len(transition), 1 / len(transition))
    model.transmat_ = np.exp(transition) / np.exp(transition).sum(axis=1, keepdims=True)
    return model


def pytorch_crf_jobs(data: Data, n_labels: int) -> dict[str, Callable[[], object]]:
    import torch
    from torchcrf import CRF

    torch.set_num_threads(1)
    x, y = (torch.from_numpy(np.stack(part, axis=1)) for part in data)
    linear, layer = torch.nn.Linear(DIMS, n_labels), CRF(n_labels)
    scores = linear(x).detach()
    return {
        "objective": lambda: layer(linear(x), y).backward(),
        "viterbi": torch.no_grad()(lambda: layer.decode(scores)),
    }


def time_pytorch_crf(job: str, data: Data, n_labels: int) -> dict[str, float]:
    """On twenty sequences, scaled up: all at once would need gigabytes."""
    if find_spec("torchcrf") is None:
        return {}
    few = data[0][:20], data[1][:20]
    return {
        "pytorch-crf": seconds(pytorch_crf_jobs(few, n_labels)[job], 1) * len(data[0]) / len(few[0])
    }


def report(times: dict[str, float], operations: float) -> None:
    peaks = {"float32": peak_flops(np.float32), "float64": peak_flops(np.float64)}
    for name, value in times.items():
        peak = peaks["float32" if "float32" in name else "float64"]
        share = f"{operations / value / peak:6.0%} of {peak / 1e9:.0f} GFLOP/s"
        ratio = times["CRFsuite"] / value
        print(f"  {name:34}{value:8.3f} s {ratio:6.2f}x CRFsuite {share * ('mircrf' in name)}")


def objective(model: ChainCRF, data: Data) -> None:
    n, times = len(model.labels_), dict[str, float]()
    jobs = {
        f"mircrf {dtype}": evaluation(model, ([x.astype(dtype) for x in data[0]], data[1]))
        for dtype in ("float64", "float32")
    }
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(3):  # They take turns, so that all meet the quiet moments.
            turn = {"CRFsuite": train_crfsuite(data, Path(folder, "model"), max(100 // n, 2))}
            turn |= {name: seconds(job, max(300 // n, 3)) for name, job in jobs.items()}
            times = {name: min(value, times.get(name, value)) for name, value in turn.items()}
    times |= time_pytorch_crf("objective", data, n)
    # Three products with the transitions and two with the features.
    report(times, sum(map(len, data[1])) * 2 * (3 * n * n + 2 * DIMS * n))


def viterbi(model: ChainCRF, data: Data) -> None:
    n, w = len(model.labels_), model.weights_
    times = {"CRFsuite": 0.0}
    with tempfile.TemporaryDirectory() as folder:
        train_crfsuite(make_data(n, 1, 60 * n), Path(folder, "model"))
        tagger = pycrfsuite.Tagger()
        tagger.open(str(Path(folder, "model")))
        assert len(tagger.labels()) > 0.98 * n
        for x in data[0]:
            tagger.set(crfsuite_items(x))  # This scores the frames, which leaves Viterbi alone.
            times["CRFsuite"] += seconds(tagger.tag, 2)
    unary = [x @ w["observation"] + w["bias"] for x in data[0]]
    peer = hmmlearn_model(w["transition"])
    times["hmmlearn"] = seconds(lambda: [peer.decode(one) for one in unary], 2)
    times |= time_pytorch_crf("viterbi", data, n)
    # Transitions that swamp the frames' scores leave nothing to prune.
    hostile = np.random.default_rng(0).normal(0, 100, (n, n))
    for dtype in ("float64", "float32"):
        typed = [one.astype(dtype) for one in unary]
        for name, transition in {"": w["transition"], ", nothing to prune": hostile}.items():
            decode = partial(best_path, transition=transition)
            times[f"mircrf {dtype}{name}"] = seconds(lambda f=decode, u=typed: list(map(f, u)), 3)
    report(times, sum(map(len, data[1])) * 2 * n * n)


def threads(model: ChainCRF, data: Data) -> None:
    jobs, times, deadline = [evaluation(model, data, n) for n in (1, 2)], [], time.monotonic() + 15
    while time.monotonic() < deadline:  # They take turns, so that both meet the quiet moments.
        times.append([seconds(job, 2, time.perf_counter) for job in jobs])
    one, two = np.min(times, axis=0)
    print(f"  one thread {one:.3f} s, two threads {two:.3f} s: {one / two:.2f}x")


def length(model: ChainCRF, data: Data) -> None:
    """Ten times the frames, as longer sequences and as more of them.

    The sizes take turns, and the small job runs ten times in a row: the best of a few short runs
    would escape disturbances that no long run can.
    """
    n_sequences, n_frames = max(len(data[0]) // 10, 1), len(data[0][0])
    sizes = {"base": (1, 1), "longer": (1, 10), "more": (10, 1)}
    sets = [make_data(len(model.labels_), n_sequences * m, n_frames * n) for m, n in sizes.values()]
    for name, (base, *larger) in {
        "objective": [evaluation(model, one) for one in sets],
        "predict": [partial(model.predict, X) for X, _ in sets],
    }.items():
        jobs = [lambda job=base: [job() for _ in range(10)], *larger]
        times = np.min([[seconds(job, 1) for job in jobs] for _ in range(7)], axis=0)
        for size, job, elapsed in zip(list(sizes)[1:], larger, times[1:], strict=True):
            slower, memory = 10 * elapsed / times[0], peak_bytes(job) / peak_bytes(base)
            print(f"  {name}, {size}: {slower:.1f}x the time, {memory:.1f}x the memory")


def peak_bytes(job: Callable[[], object]) -> int:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> None:
    benchmarks = {f.__name__: f for f in (objective, viterbi, threads, length)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("benchmark", choices=benchmarks)
    parser.add_argument("--labels", type=int, nargs="+", default=[25, 170])
    parser.add_argument("--sequences", type=int, default=200)
    parser.add_argument("--frames", type=int, default=1000)
    args = parser.parse_args()
    for n_labels in args.labels:
        print(f"{n_labels} labels, {args.sequences} x {args.frames} frames, {DIMS} features")
        with threadpool_limits(1):
            data = make_data(n_labels, args.sequences, args.frames)
            benchmarks[args.benchmark](trained(n_labels), data)


if __name__ == "__main__":
    main()
