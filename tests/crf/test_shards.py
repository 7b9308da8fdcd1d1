import numpy as np
import pytest

from mircrf import InputError
from mircrf.crf import ChainCRF, Shards

RANDOM = np.random.default_rng(0)
X = [RANDOM.normal(size=(length, 3)) for length in range(5, 14)]
Y = [(x + RANDOM.normal(size=x.shape)).argmax(axis=1) for x in X]


@pytest.mark.parametrize("memory", [np.inf, 2000, 0])
def test_parts_give_the_model_of_the_whole_and_are_loaded_once(memory, tmp_path):
    loaded = []

    def load(part):
        loaded.append(part)
        return X[part::3], Y[part::3]

    def evaluate(weights):
        return tuple(map(sum, zip(*(shards(part, weights) for part in range(3)), strict=True)))

    model = ChainCRF(labels=range(3))
    shards = Shards(model, load, lambda: memory, tmp_path)
    shards.fit(evaluate)
    for name, weights in ChainCRF().fit(X, Y).weights_.items():
        assert model.weights_[name] == pytest.approx(weights, abs=1e-5)
    assert loaded == [0, 0, 1, 2]  # The first also shows the model its structure.
    assert len(shards._kept) == {np.inf: 3, 2000: 1, 0: 0}[memory]


@pytest.mark.parametrize(
    "options",
    [{}, {"labels": range(3), "trainer": "sgd"}, {"labels": range(3), "bias_tying": "seen"}],
)
def test_what_depends_on_all_the_data_is_refused(options):
    with pytest.raises(InputError, match="in shards needs"):
        Shards(ChainCRF(**options), None, None, None)
