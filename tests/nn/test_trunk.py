from dataclasses import replace

import numpy as np
import pytest

from mircrf.nn import trunk as module
from mircrf.nn.trunk import NUMPY, Level, Network, Trunk, forward
from mircrf.storage.model_file import decode, encode
from mircrf.tasks.beats.networks import BAR_TRUNK, FRAME_TRUNK
from mircrf.tasks.chords.feature_functions import SPECTRUM_TRUNK
from mircrf.tasks.harmony.evidence import TRUNK as HARMONY_TRUNK
from mircrf.tasks.notes.network import TRUNK as NOTE_TRUNK

UNUSED = Trunk(3, 2, (Level(1, (1,)), Level(3, (2,), (1,))), learned_pooling=True, messages=2)
PITCH_TIED = [SPECTRUM_TRUNK, HARMONY_TRUNK, UNUSED]
TRUNKS = [FRAME_TRUNK, BAR_TRUNK, replace(NOTE_TRUNK, keyboard=12), *PITCH_TIED]


def random_case(trunk, steps):
    rng, trunk = np.random.default_rng(0), replace(trunk, channels=8)
    weights = {k: rng.normal(0, 0.6 / s[0] ** 0.5, s) for k, s in trunk.shapes().items()}
    width = max(trunk.inputs, trunk.across) + trunk.spectrum
    shape = (steps, 12, width) if trunk.messages else (steps, width)
    return Network(trunk, weights), rng.random(shape)


@pytest.mark.parametrize("trunk", TRUNKS)
def test_chunks_give_the_output_of_one_pass(trunk, monkeypatch):
    network, inputs = random_case(trunk, 1501)
    whole = network(inputs)
    monkeypatch.setattr(module, "_CHUNK_STEPS", 256)
    np.testing.assert_allclose(network(inputs), whole, atol=1e-4)


@pytest.mark.parametrize("trunk", TRUNKS)
def test_nothing_beyond_the_reach_matters(trunk):
    network, inputs = random_case(trunk, 1200)
    before = forward(network.trunk, network.weights, inputs[None], NUMPY)[0]
    inputs[600] += 1000
    after = forward(network.trunk, network.weights, inputs[None], NUMPY)[0]
    changed = np.flatnonzero(np.abs(after - before).reshape(1200, -1).max(axis=1) > 1e-12)
    assert trunk.reach / 2 < np.abs(changed - 600).max() <= trunk.reach


@pytest.mark.parametrize("trunk", PITCH_TIED)
def test_transposing_the_input_transposes_the_output(trunk):
    network, inputs = random_case(trunk, 50)
    raised = network(np.roll(inputs, 5, axis=1))
    np.testing.assert_allclose(raised, np.roll(network(inputs), 5, axis=1), atol=1e-4)


def test_a_phrase_played_higher_on_the_keyboard_gives_the_same_output_higher():
    """Messages along a row of pitches do not wrap round, as those of the pitch classes do."""
    network, _ = random_case(replace(NOTE_TRUNK, keyboard=30), 0)
    weights = {k: w * (not k.endswith("bias")) for k, w in network.weights.items()}
    for name in (name for name in weights if name.endswith("intervals")):
        weights[name][np.abs(np.arange(59) - 29) > 1] = 0  # so that the ends stay out of reach
    inputs = np.zeros((16, 30, NOTE_TRUNK.inputs))
    inputs[:, 11:13] = np.random.default_rng(0).random((16, 2, NOTE_TRUNK.inputs))
    low, high = (Network(network.trunk, weights)(np.roll(inputs, n, axis=1)) for n in (0, 5))
    assert low[:, 10].any() and not low[:, 21:].any()
    np.testing.assert_allclose(high, np.roll(low, 5, axis=1), atol=1e-5)


def test_a_layout_with_no_keyboard_is_stored_as_it_always_was():
    assert "keyboard" not in encode(UNUSED)[0]
    assert [decode(Trunk, *encode(t)) for t in (UNUSED, NOTE_TRUNK)] == [UNUSED, NOTE_TRUNK]


@pytest.mark.torch
@pytest.mark.parametrize("trunk", TRUNKS)
def test_numpy_and_pytorch_agree(trunk):
    torch = pytest.importorskip("torch")
    from mircrf.nn.training import TORCH

    network, inputs = random_case(trunk, 96)
    batch = inputs.reshape(2, 48, *inputs.shape[1:])
    tensors = {name: torch.from_numpy(weight) for name, weight in network.weights.items()}
    np.testing.assert_allclose(
        forward(network.trunk, tensors, torch.from_numpy(batch), TORCH).numpy(),
        forward(network.trunk, network.weights, batch, NUMPY),
        atol=1e-9,
    )
