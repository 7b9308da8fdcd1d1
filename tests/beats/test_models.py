"""The graph, the excerpts and the model file."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from mircrf import InputError, track_beats
from mircrf.crf import SparseChainCRF
from mircrf.features.rhythm import rhythm_features
from mircrf.io.beats import read_beats
from mircrf.tasks.beats import beat_graph
from mircrf.tasks.beats.model import load_model
from mircrf.tasks.beats.states import BAR_STATES, bar_states
from mircrf.tasks.beats.training import Example
from tests.beats.rhythms import clicks, steady
from tests.sounds import DEMO


def test_every_path_that_a_mask_allows_has_just_the_annotated_beats():
    crf = SparseChainCRF(graph=beat_graph.beat_graph(), labels=range(beat_graph.LABEL_COUNT))
    crf.labels_, crf.n_features_ = list(crf.labels), 1
    crf.n_kinds_ = beat_graph.KIND_COUNT
    crf.weights_ = {name: np.zeros(shape) for name, shape in crf._shapes().items()}
    for lengths in ([12, 13, 12, 12], [25, 30, 38, 29, 24], [75, 70, 74]):
        beats = np.cumsum([0, *lengths])
        mask = beat_graph.allowed_labels(beats)
        for path in crf.sample([np.zeros((len(mask), 1))], 20, [mask], seed=0)[0]:
            found = np.flatnonzero(path % len(beat_graph.PHASES) == beat_graph.BEAT)
            inner = found[(found > 2) & (found < beats[-1] - 2)]
            np.testing.assert_allclose(inner, beats[1:-1], atol=2)


@pytest.mark.parametrize("lengths", [[25, 25, 60, 25], [9, 9, 9], [90, 90]])
def test_beats_that_the_graph_cannot_follow_get_no_mask(lengths):
    assert beat_graph.allowed_labels(np.cumsum([0, *lengths])) is None


def test_bars_get_their_meter_even_when_cut_by_the_ends():
    states = [BAR_STATES[state] for state in bar_states(np.array([3, 4, 1, 2, 3, 1, 2]))]
    assert states == [(4, 3), (4, 4), (3, 1), (3, 2), (3, 3), (3, 1), (3, 2)]
    short = [BAR_STATES[state] for state in bar_states(np.array([3, 4, 1, 2, 1, 2, 3, 4, 1]))]
    assert short[2:5] == [(4, 1), (4, 2), (4, 1)]
    assert bar_states(np.zeros(3, int)).tolist() == [-1] * 3


@pytest.mark.torch
def test_stretched_excerpts_keep_their_targets_on_the_onsets():
    pytest.importorskip("torch")
    from mircrf.tasks.beats.network_training import frame_excerpt

    times = steady(100, 20)
    example = Example("", "", rhythm_features(clicks(times, 20)), times, np.zeros(len(times), int))
    rng = np.random.default_rng(0)
    for _ in range(10):
        excerpt = frame_excerpt(example, rng)
        onsets = excerpt.inputs[:, :32].sum(axis=1)
        fits = [onsets @ np.roll(excerpt.beat, shift) for shift in range(-8, 9)]
        assert abs(np.argmax(fits) - 8) <= 1


def test_a_stored_model_of_format_3_keeps_its_answers():
    """Its files stand for what users have, so never make them again."""
    path = Path(__file__).parent / "stored/learned-3.model"
    model, found = load_model(path), track_beats(DEMO, model=path)
    stored = read_beats(path.with_suffix(".beats"))
    assert (model.hears_chords, model.tempos is not None) == (True, True)
    np.testing.assert_allclose(found.times, [beat.time for beat in stored], atol=0.01)
    assert [beat.position for beat in found] == [beat.position for beat in stored]


def test_a_model_with_a_broken_network_is_refused(tmp_path):
    model = load_model()
    frame = replace(model.networks.frame, weights={"head": np.zeros((2, 2))})
    replace(model, networks=replace(model.networks, frame=frame)).save(tmp_path / "a.model")
    with pytest.raises(InputError, match="not a usable beats model"):
        load_model(tmp_path / "a.model")
