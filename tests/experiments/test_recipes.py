import json
import re
from dataclasses import replace

import pytest

from mircrf import InputError, MircrfWarning, transcribe_chords
from mircrf.experiments.context import Run
from mircrf.experiments.recipe import read_recipe
from mircrf.experiments.results import Row, ScoredTrack
from mircrf.experiments.run import run_recipe, study_of
from mircrf.experiments.splits import split_groups
from mircrf.music.key import Key
from mircrf.tasks.chords import examples
from mircrf.tasks.chords.model import load_model
from mircrf.tasks.chords.refitting import train
from tests.sounds import ROOT, labels_of, write_song

FOLDER_RECIPE = ROOT / "recipes/chords-folder.toml"
PROGRESSION = ["C:maj", "A:min", "D:min", "G:maj"]


def in_key(labels, shift):
    return [Key(shift).spell(label, shift) for label in labels]


@pytest.fixture
def corpus(tmp_path):
    (tmp_path / "data").mkdir()
    for shift in (0, 2, 5, 7):
        write_song(tmp_path / f"data/{shift}.wav", in_key(PROGRESSION, shift))
    return tmp_path / "data"


def test_a_run_prints_its_table_and_saves_a_model_that_transcribes(cli, corpus, tmp_path):
    result = cli("run", FOLDER_RECIPE, "--data", corpus, "--jobs", 2, cwd=tmp_path)
    assert [line.split()[1] for line in result.out.splitlines()[1:]] == ["template", "hmm", "crf"]
    saved = json.loads((tmp_path / "runs/chords-folder/results.json").read_text())
    assert saved["recipe"] == read_recipe(FOLDER_RECIPE)
    assert saved["data"]["folder"]["examples"] == {"pretrain": 0, "train": 3, "test": 1}
    assert all(row["scores"]["majmin"] > 0.85 for row in saved["rows"])

    song = write_song(tmp_path / "new.wav", in_key(PROGRESSION, 4))
    lab = cli("chords", song, "--model", tmp_path / "runs/chords-folder/chords.model").out
    assert lab.split()[2::3] == in_key(PROGRESSION, 4)


def test_a_rerun_uses_the_cache_and_gives_the_same_model(corpus, tmp_path, monkeypatch):
    first = run_recipe(FOLDER_RECIPE, data=corpus, output=tmp_path / "a")
    monkeypatch.setattr(examples, "_entry", None)
    second = run_recipe(
        FOLDER_RECIPE, data=corpus, output=tmp_path / "b", cache=tmp_path / "a/cache"
    )
    assert first.model.read_bytes() == second.model.read_bytes()


def test_a_bad_track_is_named_and_skipped(corpus, tmp_path):
    (corpus / "2.lab").write_text("0 1 nonsense")
    with pytest.warns(MircrfWarning, match=r"2\.lab, line 1"):
        results = run_recipe(FOLDER_RECIPE, data=corpus, output=tmp_path / "a")
    assert results.provenance["data"]["folder"]["skipped"] == ["2"]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("max_iter", "maxiter", "trainer: unknown key 'maxiter'; did you mean 'max_iter'"),
        ('"majmin"', '"majmi"', "did you mean 'majmin'"),
        ("l2 = 10.0", 'l2 = "big"', "model: l2: expected a number"),
        ("l2 = 10.0", "l2 = -1", "not negative"),
        ("0.75", "0.95", "shares must sum"),
        ('name = "folder"', "", "'name' is missing"),
        ('path = "."', 'path = "elsewhere"', "elsewhere: no such folder"),
        ('"chords"', '"chord"', "did you mean 'chords'"),
        ("format_version = 1", "format_version = 2", "newer mircrf"),
        ("[model]", "[model", "not valid TOML"),
    ],
)
def test_a_wrong_recipe_is_refused_by_name(tmp_path, old, new, cause):
    (tmp_path / "r.toml").write_text(FOLDER_RECIPE.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        run_recipe(tmp_path / "r.toml", data=tmp_path, output=tmp_path / "out")


@pytest.mark.parametrize("path", sorted(ROOT.glob("recipes/*.toml")), ids=lambda p: p.stem)
def test_our_recipes_are_valid(path):
    recipe = read_recipe(path)
    assert study_of(recipe["task"])(Run(path, recipe, ROOT, ROOT, ROOT, 1)).sources


def test_only_the_isophonics_recipes_train_on_the_beatles():
    """Those cross-validate, as the literature does, and make no model that we ship."""
    scored, fitted = set(), set()
    for path in ROOT.glob("recipes/*.toml"):
        sources = read_recipe(path)["data"]
        for source in sources if isinstance(sources, list) else [sources]:
            # A file of labels names its own recordings, wherever they are.
            listed = (path.parent / source["labels"]).read_text() if "labels" in source else ""
            if re.search("beatles|isophonics", f"{source} {listed}", re.IGNORECASE):
                (scored if source.get("split") == {"test": 1} else fitted).add(path.stem)
    assert fitted == {"beats-isophonics", "chords-isophonics"}
    assert scored >= {"beats", "beats-classic", "chords", "chords-classic"}


@pytest.mark.parametrize("task", ["chords", "instruments", "keys", "notes"])
def test_the_shipped_model_comes_from_the_committed_recipe(task):
    recipe = read_recipe(ROOT / f"recipes/{task}.toml")
    assert study_of(task).model_type.load().provenance["recipe"] == recipe


def test_a_split_is_by_group_and_independent_of_order():
    groups, shares = [f"artist{n % 10}" for n in range(30)], {"test": 0.2, "train": 0.7}
    parts = split_groups(groups, shares, seed=0)
    assert sorted(parts.values()) == ["test"] * 2 + ["train"] * 7
    assert parts == split_groups(reversed(groups), shares, seed=0)
    assert parts != split_groups(groups, shares, seed=1)


def test_intervals_resample_whole_groups():
    tracks = [ScoredTrack(str(n), str(n), 1.0, {"m": n % 2}) for n in range(100)]
    assert Row("d", "s", tracks).interval("m") == pytest.approx((0.4, 0.6), abs=0.02)
    two_groups = [replace(track, group=str(track.scores["m"])) for track in tracks]
    assert Row("d", "s", two_groups).interval("m") == (0, 1)


def test_adapting_learns_the_users_habit_and_reports_it(cli, tmp_path):
    heard, written = ["C:maj", "G:maj", "A:min", "G:maj"], ["C:maj", "G:maj", "A:min7", "G:maj"]
    for shift in (0, 2, 5):
        song = tmp_path / f"{shift}.wav"
        write_song(song, in_key(heard, shift) * 5, annotated_as=in_key(written, shift) * 5)
    result = cli("train", "chords", tmp_path, "-o", tmp_path / "my.model")
    before, after = (float(line.split()[6]) for line in result.out.splitlines()[1:])
    assert after > before + 10, "sevenths, on songs held out"
    adapted = transcribe_chords(
        write_song(tmp_path / "new.wav", heard), model=tmp_path / "my.model"
    )
    assert labels_of(adapted) == written


@pytest.mark.parametrize(("usable", "rows"), [(2, ["before", "after"]), (1, ["before"])])
def test_adapting_makes_do_with_the_recordings_that_it_can_use(corpus, tmp_path, usable, rows):
    for path in sorted(corpus.glob("*.wav"))[usable:]:
        path.write_text("not audio")
    with pytest.warns(MircrfWarning) as caught:
        results = train(corpus, None, tmp_path / "my.model")
    assert [(row.system, len(row.tracks)) for row in results.rows] == [(r, usable) for r in rows]
    said = " ".join(str(warning.message) for warning in caught)
    assert (said.count("7.wav") <= 1, "flatters" in said) == (True, False)
    assert ("cannot be measured" in said) == (usable == 1)
    assert load_model(results.model).provenance["adapted_from"] == load_model().provenance
