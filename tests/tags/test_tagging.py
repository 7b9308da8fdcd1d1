import json
import shutil
from pathlib import Path

import jams
import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from mircrf import InputError, MircrfWarning, predict_tags
from mircrf.experiments.statistics import pseudo_values
from mircrf.synthesis.sines import ORGAN, PIANO, synthesise
from mircrf.synthesis.songs import RATE, bar_of
from mircrf.tasks.tags.model import FEW_TAGS, fit_model
from mircrf.tasks.tags.study import areas, train
from mircrf.tasks.trees.model import SHIPPED_MODEL
from tests.sounds import DEMO

STORED = Path(__file__).with_name("stored")


def clip(**style):
    rng = np.random.default_rng(1)
    return synthesise([n for bar in (0, 1) for n in bar_of(bar, 60, rng, **style)], 4, rate=RATE)


@pytest.fixture(scope="module")
def demo(demo_run):
    return demo_run("tags")


@pytest.fixture
def folder(demo, tmp_path):
    """The first dozen clips of the demo."""
    corpus = demo.model.parent / "cache/demo-corpus-of-tags/tags"
    (own := tmp_path / "clips").mkdir()
    for path in sorted(corpus.glob("*.wav"))[:12]:
        shutil.copy(path, own)
    (own / "tags.csv").write_text("\n".join((corpus / "tags.csv").read_text().split("\n")[:13]))
    return own


def test_pairs_make_the_held_out_tags_likelier(demo):
    independent, tree, full = (scores["log_likelihood"] for scores in demo.scores.values())
    assert min(tree, full) > independent + 0.5
    assert min(scores["auc"] for scores in demo.scores.values()) > 0.8


def test_new_clips_get_their_tags_at_any_gain(demo):
    quick = clip(strokes=10, minor=False, program=PIANO, drums=True)
    slow = clip(strokes=2, minor=True, program=ORGAN)
    tags = predict_tags(quick, RATE, model=demo.model)
    assert set(tags) == {"lively", "happy", "drums"}
    assert set(predict_tags(slow, RATE, model=demo.model)) == {"calm", "sad", "organ"}
    quiet = predict_tags(quick / 100, RATE, model=demo.model)
    assert quiet.probabilities == pytest.approx(tags.probabilities, abs=0.01)


@pytest.mark.parametrize("samples", [np.zeros(8000), np.zeros(3)])
def test_silence_is_reported(demo, samples):
    with pytest.warns(MircrfWarning, match="silent"):
        tags = predict_tags(samples, RATE, model=demo.model)
    assert np.isfinite(list(tags.probabilities.values())).all()


def test_train_and_apply_on_the_command_line(cli, folder, tmp_path):
    (folder / "clip01.wav").write_text("not audio")
    table = folder / "tags.csv"
    table.write_text(table.read_text().replace("calm", "=calm") + ";typo")
    trained = cli("train", "tags", folder, "-o", model := tmp_path / "mine.model")
    assert "independent" in trained.out and "full crf" in trained.out
    assert "tree crf" not in trained.out
    assert "clip01.wav" in trained.err and "typo" in trained.err
    result = cli("tags", folder / "clip02.wav", "--model", model, "--plot", tmp_path / "tags.svg")
    assert result.out.startswith("tag,probability,present\n") and "\n'=calm," in result.out
    assert (tmp_path / "tags.svg").exists()
    assert "mircrf train tags" in cli("tags", folder / "clip02.wav").err
    assert "overwrite" in cli("train", "tags", folder, "-o", table).err


def test_a_few_recordings_train_without_scores(folder, tmp_path):
    rows = "file,tags,artist\nclip01,a,x\nclip02,a,x\nclip03,b,y\nclip04,b,y\n"
    (labels := tmp_path / "few.csv").write_text(rows)
    with pytest.warns(MircrfWarning) as caught:
        assert not train(folder, labels, model := tmp_path / "few.model").rows
    assert any("cannot be tuned or measured" in str(warning.message) for warning in caught)
    assert set(predict_tags(DEMO, model=model).probabilities) == {"a", "b"}


@pytest.mark.parametrize("graph", ["tree", "full"])
def test_many_tags_learn_which_go_together(graph):
    rng = np.random.default_rng(0)
    features, present = rng.normal(size=(200, 3)), rng.random((200, FEW_TAGS + 1)) < 0.4
    present[:, 5] = present[:, 2]
    model = fit_model(features, present, list("abcdefghijklm"), graph, l2=100, pair_l2=1)
    strongest = model.crf.weights_["pair"][:, 1, 1].argmax()
    assert sorted(model.crf.edges_[strongest]) == [2, 5]
    assert model.infer(features)[0].mean() == pytest.approx(0.4, abs=0.05)


def test_a_model_of_format_1_gives_what_it_gave(tmp_path):
    tags = predict_tags(DEMO, model=STORED / "tags-1.model")
    expected = json.loads((STORED / "tags-1.json").read_text())
    assert tags.probabilities == pytest.approx(expected, abs=0.01)
    tags.save(tmp_path / "tags.jams")
    assert {o.value for o in jams.load(str(tmp_path / "tags.jams")).annotations[0]} == set(tags)
    with pytest.raises(InputError, match="holds a trees model"):
        predict_tags(DEMO, model=SHIPPED_MODEL)


def test_areas_are_those_of_scikit_learn():
    rng = np.random.default_rng(0)
    truth, scores = rng.random((40, 3)) < 0.3, rng.integers(5, size=(40, 3))
    assert areas(truth, scores) == pytest.approx(roc_auc_score(truth, scores, average=None))


def test_pseudo_values_average_to_the_measure_and_are_the_scores_of_a_mean():
    values = np.array([1.0, 4.0, 2.0, 9.0])
    shares = pseudo_values(lambda i: {"mean": values[i].mean(), "sd": values[i].std()}, 4)
    assert [share["mean"] for share in shares] == pytest.approx(values)
    assert np.mean([share["sd"] for share in shares]) == pytest.approx(values.std())
