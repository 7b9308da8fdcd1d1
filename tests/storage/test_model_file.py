"""Every task's model is saved, upgraded and checked in one way."""

from dataclasses import replace
from importlib import import_module

import numpy as np
import pytest

import mircrf
from mircrf import InputError, features
from mircrf.features import FrontEnd
from mircrf.features.mood import COLUMNS
from mircrf.nn.trunk import Level, Network
from mircrf.storage.archive import read_archive, write_archive
from mircrf.storage.model_file import encode
from mircrf.tasks.emotion.model import EmotionModel, Regression
from mircrf.tasks.tags.model import fit_model
from tests.frozen.observations import DEMO_SCORE, PIECE, plain
from tests.sounds import DEMO, ROOT, play

SAMPLES = play(["C:maj", "G:7"])
ANALYSES = {
    "alignment": lambda model: mircrf.align_score(DEMO, DEMO_SCORE, model=model),
    "beats": lambda model: mircrf.track_beats(SAMPLES, sr=22050, model=model),
    "chords": lambda model: mircrf.transcribe_chords(SAMPLES, sr=22050, model=model),
    "emotion": lambda model: mircrf.track_emotion(SAMPLES, 22050, model=model),
    "harmony": lambda model: mircrf.analyse_harmony(PIECE, model=model),
    "instruments": lambda model: mircrf.classify_instruments(SAMPLES, 22050, model=model),
    "tags": lambda model: mircrf.predict_tags(SAMPLES, 22050, model=model),
    "trees": lambda model: mircrf.parse_progression("Dm7 G7 C", model=model),
}
RELEASED = {
    "alignment": "frozen/stored/alignment-hidden-tempo-1",
    "beats": "frozen/stored/beats-learned-1",
    "chords": "frozen/stored/chords-spectrum-1",
    "emotion": "emotion/stored/chain-1",
    "harmony": "harmony/stored/learned-1",
    "instruments": "instruments/stored/learned-1",
    "tags": "tags/stored/tags-1",
    "trees": "trees/stored/trees-1",
}
OTHER_KINDS = [
    ("beats", "frozen/stored/beats-classic-1"),
    ("chords", "chords/stored/classic-1"),
    ("emotion", "emotion/stored/continuous-1"),
    ("harmony", "harmony/stored/linear-1"),
    ("instruments", "instruments/stored/classic-1"),
]


def stored(name):
    return ROOT / f"tests/{name}.model"


def load(task, path=None):
    return import_module(f"mircrf.tasks.{task}.model").load_model(path)


def assert_same(model, other):
    assert type(model) is type(other)
    np.testing.assert_equal(encode(model), encode(other))


@pytest.mark.parametrize(("task", "name"), [*RELEASED.items(), *OTHER_KINDS])
def test_a_released_model_is_saved_whole_in_a_later_format(task, name, tmp_path):
    model = replace(load(task, stored(name)), provenance={"made": ["here", {"by": None}]})
    model.save(tmp_path / "new")
    assert_same(load(task, tmp_path / "new"), model)
    with pytest.raises(InputError, match="newer"):
        read_archive(tmp_path / "new", kind=f"{task} model", version=1 + (task == "chords"))


@pytest.mark.parametrize("path", sorted(ROOT.glob("tests/storage/stored/*")), ids=lambda p: p.name)
def test_files_of_later_formats_hold_the_same_models(path):
    """Each is one of `RELEASED` as it was saved again. Add one for a new format; replace none."""
    task = path.name.partition("-")[0]
    assert_same(load(task, path), load(task, stored(RELEASED[task])))


@pytest.mark.filterwarnings("ignore:.*does not seem")
@pytest.mark.parametrize("task", ANALYSES)
def test_each_model_gets_the_front_end_that_it_was_fitted_on(task, tmp_path, monkeypatch):
    model, calls = load(task, stored(RELEASED[task])), []
    first, before = model.front_end, plain(ANALYSES[task](stored(RELEASED[task])))

    def extract(*source, **options):
        calls.append(source)
        return first(*source, **options)

    with monkeypatch.context() as next_release:
        next_release.setattr(features, "_REGISTERED", dict(features._REGISTERED))
        second = FrontEnd(first.name, 99, extract, first.rate).register()
        next_release.setattr(type(model), "front_end", second)
        model.save(tmp_path / "old")
        replace(model, front_end=second).save(tmp_path / "new")
        for old in (stored(RELEASED[task]), tmp_path / "old"):
            assert plain(ANALYSES[task](old)) == before
        assert not calls
        newer = load(task, tmp_path / "new")
        calls.clear()
        ANALYSES[task](tmp_path / "new")
        assert newer.front_end is second
        assert len(calls) == (3 if task == "trees" else 1)  # Checking a tree model takes two.
    with pytest.raises(InputError, match=f"needs the features {first.name}, version 99"):
        load(task, tmp_path / "new")


def test_a_version_of_a_front_end_cannot_be_replaced():
    with pytest.raises(ValueError, match="already"):
        replace(load("chords").front_end, rate=8000).register()


def test_a_network_keeps_a_layout_that_the_code_does_not_have(tmp_path):
    model, rng = load("chords"), np.random.default_rng(0)
    trunk = replace(model.networks[0].trunk, levels=(Level(1, (3,)), Level(5, (2,))), channels=4)
    weights = {name: rng.normal(0, 0.1, shape) for name, shape in trunk.shapes().items()}
    replace(model, networks=[Network(trunk, weights)]).save(tmp_path / "m")
    assert load("chords", tmp_path / "m").networks[0].trunk == trunk
    assert ANALYSES["chords"](tmp_path / "m")[-1].end == 4


@pytest.mark.parametrize("width", [3, COLUMNS])
@pytest.mark.parametrize("task", ["tags", "emotion"])
def test_a_model_of_a_plain_table_is_kept_but_refuses_audio(task, width, tmp_path):
    rows = np.random.default_rng(0).normal(size=(40, width))
    if task == "tags":
        model = fit_model(rows, rows[:, :2] > 0, ["a", "b"], "full", l2=1, pair_l2=1)
    else:
        ratings = [rows[:, :2] + rows[:, 1:3] ** 2]
        model = EmotionModel.fit(Regression.fit([rows], ratings, 100), [rows], ratings, "chain")
    model.save(tmp_path / "m")
    assert_same(load(task, tmp_path / "m"), model)
    with pytest.raises(InputError, match="fitted on a table of features"):
        ANALYSES[task](tmp_path / "m")


def slowest_level(header):
    return header["networks"][0]["trunk"]["levels"][-1]


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda header, _: header.pop("vocabulary"), "'vocabulary' is missing"),
        (lambda header, _: header.update(format_version=0), "damaged"),
        (lambda header, _: header["front_end"].update(name="mood"), "another task's"),
        (lambda header, _: slowest_level(header).update(pool=0), "layout"),
        (lambda header, _: slowest_level(header).update(pool=10**9), "layout"),
        (lambda header, _: slowest_level(header).update(down=[1]), "wrong shapes"),
        (lambda _, arrays: arrays.update({"networks/0/weights/head": np.array("a")}), "numbers"),
    ],
)
def test_damage_is_named(damage, cause, tmp_path):
    load("chords", stored(RELEASED["chords"])).save(path := tmp_path / "m")
    header, arrays = read_archive(path, kind="chords model", version=99)
    damage(header, arrays)
    write_archive(path, header, arrays, kind="chords model", version=99)
    with pytest.raises(InputError, match=cause):
        load("chords", path)


def test_a_network_of_another_task_is_refused(tmp_path):
    replace(load("harmony"), scorer=load("chords").networks[0]).save(tmp_path / "m")
    with pytest.raises(InputError, match="expects other features"):
        load("harmony", tmp_path / "m")
