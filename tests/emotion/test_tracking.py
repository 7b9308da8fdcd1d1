import json
import shutil
from pathlib import Path

import jams
import numpy as np
import pytest

from mircrf import InputError, track_emotion
from mircrf.corpora.listings import rating_table, ratings_in
from mircrf.experiments.run import run_recipe
from mircrf.features.mood import COLUMNS, HARMONY_COLUMNS, mood_frames
from mircrf.synthesis.sines import PIANO, synthesise
from mircrf.synthesis.songs import RATE, bar_of
from mircrf.tasks.emotion.study import train
from tests.sounds import DEMO

STORED = Path(__file__).with_name("stored")


def piece(bars, tonic=60):
    """Each bar is (strokes, minor)."""
    rng, notes = np.random.default_rng(1), []
    for number, (strokes, minor) in enumerate(bars):
        notes += bar_of(number, tonic, rng, strokes=strokes, minor=minor, program=PIANO)
    return synthesise(notes, 2 * len(bars), rate=RATE)


@pytest.fixture(scope="module")
def demo(demo_run):
    return demo_run("emotion")


@pytest.fixture
def folder(demo, tmp_path):
    """Six pieces of the demo."""
    (own := tmp_path / "pieces").mkdir()
    for path in (demo.model.parent / "cache/demo-corpus-of-emotion/emotion").glob("piece0[1-6].*"):
        shutil.copy(path, own)
    return own


def test_smoothing_helps_and_valence_needs_harmony(demo):
    rows = demo.scores
    assert rows["continuous crf"]["arousal_rmse"] < rows["regression"]["arousal_rmse"]
    assert min(rows[f"{kind} crf"]["valence_r2"] for kind in ("chain", "continuous")) > 0.6
    assert rows["crf without harmony"]["valence_r2"] < 0.3
    ends = [row["intervals"][f"{name}_r2"] for row in demo.rows for name in ("arousal", "valence")]
    assert 0 <= np.min(ends) < np.max(ends) <= 1


def test_a_piece_that_brightens_and_quickens_is_followed(demo, tmp_path):
    emotion = track_emotion(piece([(2, True)] * 8 + [(11, False)] * 8), RATE, model=demo.model)
    assert emotion.times.tolist() == [second + 0.5 for second in range(32)]
    for course in (emotion.valence, emotion.arousal):
        assert course[:8].max() < -0.2 and course[-8:].min() > 0.2
    emotion.save(path := tmp_path / "course.csv")
    table = rating_table(path.read_text(), path.name)
    assert ratings_in(table, table.rows).values[:, 1] == pytest.approx(emotion.arousal, abs=1e-4)
    emotion.save(path := tmp_path / "course.jams")
    assert len(jams.load(str(path)).annotations[0].data) == 32


def test_chord_features_tell_the_mode_and_not_the_tonic():
    def harmony(minor, tonic):
        summary = mood_frames(piece([(4, minor)] * 4, tonic), RATE).summary()
        assert summary.shape == (COLUMNS,)
        return summary[-HARMONY_COLUMNS:]

    major = harmony(False, 60)
    assert 3 * np.abs(harmony(False, 63) - major).max() < np.abs(harmony(True, 60) - major).max()


def test_train_and_apply_on_the_command_line(cli, folder, tmp_path):
    trained = cli("train", "emotion", folder, cwd=tmp_path)
    assert trained.out.split()[3] == "arousal_rmse"
    assert "moving average" in trained.out and "continuous crf" in trained.out
    options = "--model", tmp_path / "emotion.model", "--plot", tmp_path / "course.png"
    header, *rows = cli("emotion", folder / "piece01.wav", *options).out.splitlines()
    assert header == "time,valence,arousal,valence_sd,arousal_sd" and len(rows) == 20
    assert (tmp_path / "course.png").exists()


def test_times_in_milliseconds_are_refused(folder, tmp_path):
    (folder / "piece01.csv").write_text("1000,0,0\n3000,0,1\n")
    with pytest.raises(InputError, match=r"piece01.wav: lasts 20 s, .* in seconds"):
        train(folder, None, tmp_path / "mine.model")
    assert not (tmp_path / "mine.model").exists()


@pytest.mark.parametrize("kind", ["continuous", "chain"])
def test_a_model_of_format_1_gives_what_it_gave(kind):
    emotion = track_emotion(DEMO, model=STORED / f"{kind}-1.model")
    expected = json.loads((STORED / "answers-1.json").read_text())[kind]
    for name, values in expected.items():
        assert getattr(emotion, name)[::8] == pytest.approx(values, abs=0.01)


def test_moodswings_reaches_the_published_arousal(data, tmp_path):
    recipe = (Path(__file__).parents[2] / "recipes/emotion.toml").read_text()
    first, second = recipe.index("[[data]]"), recipe.rindex("[[data]]")
    (path := tmp_path / "moodswings.toml").write_text(recipe[:first] + recipe[second:])
    results = run_recipe(path, data=data, output=tmp_path)
    r2 = {row.system: row.mean("arousal_r2") for row in results.rows}
    assert r2["ccrf (published)"] == pytest.approx(0.744, abs=0.001)
    assert r2["continuous crf"] > 0.724 > r2["regression"]
