"""Saving and loading, now and from the first release."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from mircrf import crf
from mircrf.errors import InputError
from mircrf.storage.archive import write_archive
from tests.crf.oracles import CASES, echoes, noisy_chains, rises

# Written by format version 1, with the log-likelihoods that they gave then. Never rewrite them.
SAVED = Path(__file__).parent / "saved"
X, Y = noisy_chains(n=3, length=5, dims=3)


def load(cls, path):
    return cls.load(path, **{"functions": [rises, echoes]} if cls is crf.FeatureFunctionCRF else {})


@pytest.mark.parametrize("name", CASES)
def test_a_loaded_model_gives_the_same_answers_and_can_be_cloned(name, tmp_path):
    model, examples, _ = CASES[name].draw(0)
    model.save(tmp_path / "model")
    loaded = load(type(model), tmp_path / "model")
    pairs = zip(loaded.predict_marginals(examples), model.predict_marginals(examples), strict=True)
    for found, wanted in pairs:
        assert_array_equal(found, wanted)
    assert clone(loaded).get_params().keys() == model.get_params().keys()


@pytest.mark.parametrize(
    ("model", "y"),
    [
        (crf.ContinuousCRF(smoothness_features=[0]), Y),
        (crf.HMM(emission="full", duration="explicit", duration_frames=9), Y),
        (crf.ChainCRF(), [[("C", int(label)) for label in labels] for labels in Y]),
        (crf.ChainCRF(labels=np.array([2, 1, 0]), observation_tying="seen"), Y),
    ],
)
def test_a_fitted_model_survives_the_round_trip(model, y, tmp_path):
    model.fit(X, y).save(tmp_path / "model")
    loaded = type(model).load(tmp_path / "model")
    assert_array_equal(loaded.log_likelihood(X, y), model.log_likelihood(X, y))
    assert loaded.predict(X)[0].tolist() == model.predict(X)[0].tolist()
    with zipfile.ZipFile(tmp_path / "model") as archive:
        assert {Path(name).suffix for name in archive.namelist()} == {".json", ".npy"}


@pytest.mark.parametrize("name", sorted(path.stem for path in SAVED.glob("*.crf")))
def test_models_of_the_first_format_still_give_their_answers(name):
    then = json.loads((SAVED / "answers.json").read_text())[name]
    model = load(getattr(crf, name), SAVED / f"{name}.crf")
    assert_allclose(model.log_likelihood(then["X"], then["y"]), then["log_likelihood"], rtol=1e-9)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda header, _: header.update(model="HMM"), "holds a HMM, not a ChainCRF"),
        (lambda header, _: header.update(state_version=99), "newer mircrf"),
        (lambda header, _: header["options"].update(future=1), "damaged ChainCRF"),
        (lambda header, _: header["learned"].update(labels_=[0, 1]), "block has shape"),
        (lambda header, _: header["learned"]["weights_"]["dict"].pop("end"), "end weights are"),
        (lambda _, arrays: arrays.pop("weights_.bias"), "damaged ChainCRF"),
        (lambda _, arrays: arrays["weights_.bias"].fill(np.nan), "bias block has a NaN"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, damage, message):
    header, arrays = crf.ChainCRF().fit(X, Y).get_state()
    damage(header, arrays)
    write_archive(tmp_path / "bad", header, arrays, kind="CRF model", version=1)
    with pytest.raises(InputError, match=f"bad: .*{message}"):
        crf.ChainCRF.load(tmp_path / "bad")


def test_feature_functions_must_be_given_again():
    with pytest.raises(InputError, match="needs the functions rises, echoes"):
        crf.FeatureFunctionCRF.load(SAVED / "FeatureFunctionCRF.crf", functions=[echoes, rises])
