import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from mircrf import InputError, MircrfWarning, classify_instruments
from mircrf.experiments.run import run_recipe
from mircrf.io.audio import load_audio
from mircrf.storage.archive import read_archive, write_archive
from mircrf.synthesis.sines import RATE, write_audio
from mircrf.tasks.instruments import demo
from mircrf.tasks.instruments.examples import FeatureCache
from mircrf.tasks.instruments.model import load_model
from mircrf.tasks.instruments.study import InstrumentStudy
from tests.sounds import DEMO

STORED = Path(__file__).with_name("stored")
QUICK = ["model.segments=15", "evaluation.baselines=[]", "report.turns=0"]


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    demo.write(folder := tmp_path_factory.mktemp("solos"))
    for name in ("flute", "trumpet", "violin"):
        shutil.rmtree(folder / name)
    return folder


def verdict(instrument, model):
    solo = demo.solo(instrument, np.random.default_rng(9))
    return classify_instruments(solo, RATE, model=model).verdict


def test_the_demo_recipe_has_every_baseline_and_follows_turns(demo_run):
    results = demo_run("instruments")
    scores = {(row["data"], row["system"]): row["scores"]["accuracy"] for row in results.rows}
    systems = [system for data, system in scores if data == "demo (2 folds)"]
    assert systems == ["hmm", "logistic", "kernel logistic", "svm", "crf", "timeline", "verdict"]
    assert min(scores["demo (2 folds)", system] for system in systems) > 0.5
    assert scores["demo (2 folds), taking turns", "timeline"] > 0.5
    assert verdict("guitar", results.model) == "guitar"


def test_nothing_of_a_held_out_source_is_trained_on(corpus, tmp_path, monkeypatch):
    for path in corpus.rglob("*.flac"):
        (folder := tmp_path / "data" / path.stem / path.parent.name).mkdir(parents=True)
        shutil.copy(path, folder)
    heard = []

    def spy(cache, sounds, original=FeatureCache.all_examples):
        heard.append({file.stem for one in sounds for file in one.player.files})
        assert any(one.count for one in sounds)
        return original(cache, sounds)

    def checked(study, model, case, original=InstrumentStudy.predict):
        scored.setdefault(id(model), set()).add(case.track.item.path.stem)
        return original(study, model, case)

    scored = {}
    monkeypatch.setattr(FeatureCache, "all_examples", spy)
    monkeypatch.setattr(InstrumentStudy, "predict", checked)
    options = ["data.layout=sources", "data.together=[['solo1', 'solo2']]", "takes.recorded=4"]
    run_recipe(
        "instruments-folder", data=tmp_path / "data", output=tmp_path, overrides=options + QUICK
    )
    assert sorted(map(sorted, scored.values())) == [["solo1", "solo2"], ["solo3"], ["solo4"]]
    everything, *folds = heard
    assert len(everything) == 4
    assert folds == [everything - held_out for held_out in scored.values()]


def test_bands_are_learned_from_recordings_and_scored(corpus, tmp_path):
    shutil.copytree(corpus, tmp_path / "solos")
    rng, rows = np.random.default_rng(1), "id,split\n"
    for number, split in enumerate(["train"] * 3 + ["valid"]):
        solos = [demo.solo(name, rng)[: 6 * RATE] for name in ("guitar", "clarinet", "flute")]
        write_audio(tmp_path / f"bands/{number}.wav", sum(solos) / 3)
        rows += f"{number},{split}\n"
    (tmp_path / "bands/index.csv").write_text(rows)

    def run(bands):
        options = ["data.path=solos", "takes.recorded=4", "evaluation.folds=2", f"bands=[{bands}]"]
        return run_recipe(
            "instruments-folder", data=tmp_path, output=tmp_path / "run", overrides=options + QUICK
        )

    tested = "{name='real', path='bands', rows='valid', split={test=1}}"
    results = run(f"{{name='fitted', path='bands', rows='train'}}, {tested}")
    shares = {row.data: row.mean("as_band") for row in results.rows if row.system == "timeline"}
    assert shares.pop("real") > 0.9 and max(shares.values()) < 0.4
    assert load_model(results.model).labels == ["band", "clarinet", "guitar"]
    with pytest.raises(InputError, match="rows marked valid are not for fitting"):
        run("{name='all', path='bands'}")


def test_a_finished_model_is_scored_beside_another_tool(corpus, tmp_path):
    (theirs := tmp_path / "theirs/guitar").mkdir(parents=True)
    (theirs / "solo1.lab").write_text("0 60 guitar\n")
    options = ["evaluation.folds=0", f"evaluation.model={STORED / 'classic-1.model'}"]
    options += [f"evaluation.outputs.theirs={theirs.parent}"]
    (theirs / "solo2.lab").write_text("guitar, I think\n")
    with pytest.warns(MircrfWarning, match=r"skipped .*solo2.lab|no file for 6"):
        results = run_recipe("instruments-folder", data=corpus, output=tmp_path, overrides=options)
    rows = {row.system: row for row in results.rows}
    assert (results.model, len(rows["crf"].tracks), len(rows["theirs"].skipped)) == (None, 8, 7)
    assert rows["theirs"].mean("accuracy") == 1


def test_one_command_learns_a_folder_and_names_what_it_skips(cli, corpus, tmp_path):
    shutil.copytree(corpus, own := tmp_path / "own", ignore=shutil.ignore_patterns("solo[34]*"))
    (own / "guitar").rename(own / "bass lute")
    (own / "clarinet/broken.wav").write_text("not audio")
    result = cli("train", "instruments", own, "-o", model := tmp_path / "own.model")
    assert result.returncode == 0 and "broken.wav" in result.err and "crf" in result.out
    assert [verdict(name, model) for name in ("guitar", "clarinet")] == ["bass_lute", "clarinet"]
    shutil.rmtree(own / "bass lute")
    assert "two or more instruments" in cli("train", "instruments", own, "-o", model).err


@pytest.mark.torch
def test_a_network_learns_in_pytorch_what_it_knows_in_numpy(corpus, tmp_path):
    pytest.importorskip("torch")
    network = "features.networks=[{channels=8, steps=40, learning_rate=0.02}]"
    options = [network, "features.timbre=false", "takes.recorded=8", "evaluation.folds=0", *QUICK]
    model = run_recipe("instruments-folder", data=corpus, output=tmp_path, overrides=options).model
    assert [verdict(name, model) for name in ("guitar", "clarinet")] == ["guitar", "clarinet"]


@pytest.mark.parametrize("name", ["classic-1", "learned-1"])
def test_stored_models_give_their_stored_answers(name):
    model = load_model(STORED / f"{name}.model")
    opinions = model.posteriors(
        model.front_end(load_audio(DEMO, None, rate=16000), **model.encoder.needs)
    )
    expected = json.loads((STORED / "answers.json").read_text())[name]
    assert opinions.probabilities.mean(axis=0) == pytest.approx(expected["mean"], abs=0.01)
    result = classify_instruments(DEMO, model=STORED / f"{name}.model")
    assert result.probabilities == pytest.approx(expected["verdict"], abs=0.02)


def test_a_damaged_model_is_refused(tmp_path):
    kind = {"kind": "instruments model", "version": 1}
    header, arrays = read_archive(STORED / "learned-1.model", **kind)
    for name, cause in {"standard": "other features", "network0/in": "wrong shapes"}.items():
        write_archive(tmp_path / "bad", header, arrays | {name: arrays[name][1:]}, **kind)
        with pytest.raises(InputError, match=cause):
            load_model(tmp_path / "bad")
