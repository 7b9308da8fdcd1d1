"""Chunk CoNLL-2000 with the same sparse features in mircrf and in CRFsuite.

    python recipes/benchmarks/core_conll.py FOLDER [--sentences N] [--tutorial]

FOLDER holds train.txt.xz and test.txt.xz. Each side's CPU time runs from feature names to a trained
model, on one thread, with the same penalty and the same rule for stopping. `--tutorial` takes the
kind of feature dictionaries and the settings that sklearn-crfsuite's tutorial has.
"""

import argparse
import lzma
import tempfile
import time
import warnings
from collections.abc import Callable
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
Sentences = list[list]
Result = tuple[float, int, float, list]  # CPU seconds, iterations, objective and predictions


def read(path: Path, describe: Callable, count: int | None = None) -> tuple[Sentences, Sentences]:
    """The features of every token, and its chunk label."""
    blocks = lzma.decompress(path.read_bytes()).decode().strip().split("\n\n")[:count]
    sentences = [[line.split() for line in block.splitlines()] for block in blocks]
    features = [[describe(tokens, t) for t in range(len(tokens))] for tokens in sentences]
    return features, [[token[2] for token in tokens] for tokens in sentences]


def windows(tokens: list[list[str]], t: int) -> list[str]:
    names = [
        f"{number}={'|'.join(tokens[t + offset][column] for offset in offsets)}"
        for number, (column, offsets) in enumerate(TEMPLATES)
        if t + offsets[0] >= 0 and t + offsets[-1] < len(tokens)
    ]
    return names + ["first"] * (t == 0) + ["last"] * (t == len(tokens) - 1)


def dictionary(tokens: list[list[str]], t: int) -> dict:
    def looks(word: str, tag: str, _: str) -> dict:
        case = {"upper": word.isupper(), "title": word.istitle()}
        return {"word": word.lower(), "tag": tag, "class": tag[:2], **case}

    word = tokens[t][WORD]
    own = {"bias": 1.0, "endings": [word[-3:], word[-2:]], "digits": word.isdigit()}
    own["before"] = looks(*tokens[t - 1]) if t else "nothing"
    own["after"] = looks(*tokens[t + 1]) if t + 1 < len(tokens) else "nothing"
    return own | looks(*tokens[t])


def run_mircrf(X: Sentences, y: Sentences, test: Sentences, tutorial: bool) -> Result:
    model = ChainCRF(observation_tying="seen", bias_tying=-1, start_tying=-1, end_tying=-1)
    if tutorial:
        model.set_params(trainer="owlqn", l1=0.1, l2=0.2, max_iter=100)
    else:
        model.set_params(l2=2, max_iter=1000, transition_tying="seen")
    with warnings.catch_warnings(action="ignore"):
        model.fit(X[:9], y[:9])  # so that no compiling is timed
        start = time.process_time()
        model.fit(X, y)
    elapsed, weights = time.process_time() - start, model.weights_.values()
    penalty = sum(model.l2 / 2 * np.vdot(w, w) + model.l1 * np.abs(w).sum() for w in weights)
    return elapsed, model.n_iter_, penalty - model.log_likelihood(X, y).sum(), model.predict(test)


def run_crfsuite(X: Sentences, y: Sentences, test: Sentences, tutorial: bool) -> Result:
    start = time.process_time()
    theirs = {"c1": 0.1, "c2": 0.1, "max_iterations": 100, "feature.possible_transitions": True}
    trainer = pycrfsuite.Trainer(params=theirs if tutorial else {"c2": 1}, verbose=False)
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
    parser.add_argument("--sentences", type=int, help="train on the first so many")
    parser.add_argument("--tutorial", action="store_true")
    args = parser.parse_args()
    describe = dictionary if args.tutorial else windows
    train = read(args.folder / "train.txt.xz", describe, args.sentences)
    test, truth = read(args.folder / "test.txt.xz", describe)
    for name, run in {"mircrf": run_mircrf, "CRFsuite": run_crfsuite}.items():
        with threadpool_limits(1):
            elapsed, iterations, objective, predicted = run(*train, test, args.tutorial)
        accuracy = np.mean(np.concatenate(predicted) == np.concatenate(truth))
        print(f"{name:9}{accuracy:8.2%} of tokens, {elapsed:5.1f} s, ", end="")
        print(f"{iterations} iterations, objective {objective:.1f}", flush=True)


if __name__ == "__main__":
    main()
