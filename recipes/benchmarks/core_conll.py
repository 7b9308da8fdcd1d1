"""Chunk CoNLL-2000 with the same sparse features in mircrf and in CRFsuite.

    python recipes/benchmarks/core_conll.py FOLDER

FOLDER holds train.txt.xz and test.txt.xz. Each side's CPU time runs from lists of feature names to
a trained model, on one thread, with the same penalty and the same rule for stopping.
"""

import argparse
import lzma
import tempfile
import time
from pathlib import Path

import numpy as np
import pycrfsuite
from threadpoolctl import threadpool_limits

from mircrf.crf import ChainCRF

WORD, TAG = 0, 1
# Windows of one to three neighbours, as (column, offsets).
TEMPLATES = [
    *((WORD, (offset,)) for offset in range(-2, 3)),
    (WORD, (-1, 0)),
    (WORD, (0, 1)),
    *((TAG, tuple(range(first, first + n))) for n in (1, 2, 3) for first in range(-2, 4 - n)),
]
Sentences = list[list[list[str]]]


def read(path: Path) -> tuple[Sentences, list[list[str]]]:
    """The feature names of every token, and its chunk label."""
    blocks = lzma.decompress(path.read_bytes()).decode().strip().split("\n\n")
    sentences = [[line.split() for line in block.splitlines()] for block in blocks]
    features = [[describe(tokens, t) for t in range(len(tokens))] for tokens in sentences]
    return features, [[token[2] for token in tokens] for tokens in sentences]


def describe(tokens: list[list[str]], t: int) -> list[str]:
    names = [
        f"{number}={'|'.join(tokens[t + offset][column] for offset in offsets)}"
        for number, (column, offsets) in enumerate(TEMPLATES)
        if t + offsets[0] >= 0 and t + offsets[-1] < len(tokens)
    ]
    return names + ["first"] * (t == 0) + ["last"] * (t == len(tokens) - 1)


def run_mircrf(X: Sentences, y: list[list[str]], test: Sentences) -> tuple[float, int, float, list]:
    start, values = time.process_time(), []
    dropped = {"bias_tying": -1, "start_tying": -1, "end_tying": -1}
    model = ChainCRF(
        l2=2, max_iter=1000, observation_tying="seen", transition_tying="seen", **dropped
    )
    model.fit(X, y, callback=lambda _, value: values.append(value))
    return time.process_time() - start, model.n_iter_, values[-1], model.predict(test)


def run_crfsuite(
    X: Sentences, y: list[list[str]], test: Sentences
) -> tuple[float, int, float, list]:
    start = time.process_time()
    trainer = pycrfsuite.Trainer(params={"c2": 1}, verbose=False)
    for tokens, labels in zip(X, y, strict=True):
        trainer.append(tokens, labels)
    with tempfile.TemporaryDirectory() as folder:
        trainer.train(f"{folder}/model")
        elapsed, last = time.process_time() - start, trainer.logparser.last_iteration
        tagger = pycrfsuite.Tagger()
        tagger.open(f"{folder}/model")
        return elapsed, last["num"], last["loss"], [tagger.tag(tokens) for tokens in test]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    train, (test, truth) = read(folder / "train.txt.xz"), read(folder / "test.txt.xz")
    for name, run in {"mircrf": run_mircrf, "CRFsuite": run_crfsuite}.items():
        with threadpool_limits(1):
            elapsed, iterations, objective, predicted = run(*train, test)
        accuracy = np.mean(np.concatenate(predicted) == np.concatenate(truth))
        print(f"{name:9}{accuracy:8.2%} of tokens, {elapsed:5.1f} s, ", end="")
        print(f"{iterations} iterations, objective {objective:.1f}", flush=True)


if __name__ == "__main__":
    main()
