import csv
import json
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from mircrf import InputError
from mircrf.experiments.cache import cached, content_digest, entry_path
from mircrf.experiments.exports import export, latex, markdown
from mircrf.experiments.figures import Confusion, Curve, Weights
from mircrf.experiments.memory import Overflow
from mircrf.experiments.recipe import with_overrides
from mircrf.experiments.results import Results, Row, ScoredTrack
from mircrf.experiments.splits import best_l2, cross_validation, first_groups, fold_of
from mircrf.experiments.statistics import sign_flip_test


def row(system, values, *, groups=None, **options):
    tracks = [
        ScoredTrack(str(n), str(groups[n] if groups else n), 1.0, {"right": value, "error": -value})
        for n, value in enumerate(values)
    ]
    return Row("set", system, tracks, **options)


@pytest.mark.parametrize(("count", "tolerance"), [(9, 1e-12), (15, 0.015)])
def test_the_paired_test_agrees_with_scipy(count, tolerance):
    gaps = np.random.default_rng(1).normal(0.3, 1, count)
    exact = stats.permutation_test([gaps], np.sum, permutation_type="samples", n_resamples=np.inf)
    assert sign_flip_test(gaps) == pytest.approx(exact.pvalue, abs=tolerance)


def test_pairing_is_by_id_and_counts_groups_not_tracks():
    values = np.linspace(0.1, 0.8, 8)
    theirs = Row("set", "hmm", row("", values).tracks[:0:-1])
    lead = row("crf", values + 0.01).lead_over(theirs, "right")
    assert (lead.difference, *lead.interval, lead.p) == pytest.approx([0.01] * 3 + [2 / 2**7])
    assert row("crf", values + 0.01, groups="aaaabbbb").lead_over(theirs, "right").p == 0.5
    assert row("crf", values).lead_over(theirs, "right").p == 1


def test_every_export_tells_the_same_story(tmp_path):
    rows = [row("=tool", [0.5] * 3, skipped=["3"]), row("crf", [0.75] * 4, is_ours=True)]
    figures = [
        Confusion("confusion, a/b", ["x", "y"], np.array([[3, 1], [0, 0]])),
        Curve("curve", "minutes", "right", [1, 2], {"crf": [60, 75]}),
        Weights("weights", ["a"], ["b", "c"], np.zeros((1, 2))),
    ]
    skipped = {"set": ["9"], "other": ["1", "2", "3"]}
    results = Results("t", None, {}, ["right", "error"], rows, {}, {"error": 2}, skipped, figures)
    assert results.table() == (
        ["data", "system", "tracks", "right", "95% interval", "error", "p", "skipped"],
        [
            ["set", "=tool", "3", "50.0", "50.0-50.0", "-0.50", "0.250", "2"],
            ["set", "crf", "4", "75.0", "75.0-75.0", "-0.75", "-", "1"],
            ["other", *"------", "3"],
        ],
    )
    export(results, tmp_path, "svg")
    saved = json.loads((tmp_path / "results.json").read_text())
    assert saved["model"] is None
    assert saved["rows"][0]["paired"]["right"]["difference"] == 0.25
    assert saved["figures"][0]["counts"] == [[3, 1], [0, 0]]
    first = next(csv.DictReader((tmp_path / "results.csv").read_text().splitlines()))
    assert (first["system"], first["mean"], first["p"]) == ("'=tool", "0.5", "0.25")
    assert len((tmp_path / "tracks.csv").read_text().splitlines()) == 1 + 3 + 4
    assert "| set | crf | 4 | 75.0 |" in (tmp_path / "results.md").read_text()
    assert r"75.0--75.0 & $-$0.75 & -- & 1 \\" in (tmp_path / "results.tex").read_text()
    drawn = {path.stem for path in tmp_path.glob("*.svg")}
    assert drawn == {"scores", "confusion-a-b", "curve", "weights"}


def test_names_cannot_break_a_table():
    header, lines = ["data", "95%"], [["[r&b]_1|2", r"\x"]]
    assert r"{[}r\&b]\_1$|$2 & \textbackslash{}x \\" in latex(header, lines)
    assert markdown(header, lines).splitlines()[2] == r"| \[r&b]\_1\|2 | \\x |"


def test_folds_keep_groups_whole_and_are_even():
    groups = ["prolific"] * 10 + [f"artist{n // 2}" for n in range(20)]
    folds = fold_of(groups, 3, seed=0)
    assert Counter(folds[group] for group in groups) == {0: 10, 1: 10, 2: 10}
    assert folds == fold_of(groups[::-1], 3, seed=0) != fold_of(groups, 3, seed=1)
    splits = cross_validation(range(30), groups, 3, seed=0)
    assert sorted(n for _, held in splits for n in held) == list(range(30))
    assert not any({groups[n] for n in a} & {groups[n] for n in b} for a, b in splits)
    assert set(first_groups(groups, groups, 0.3, 0)) < set(first_groups(groups, groups, 0.6, 0))
    with pytest.raises(InputError, match=r"3 folds need as many .* not 2"):
        fold_of("aab", 3, seed=0)


def test_the_penalty_is_chosen_on_held_out_groups():
    def score(l2, training, held_out):
        assert not set(training) & set(held_out)
        return -abs(l2 - 10)

    def best(*candidates):
        return best_l2(score, candidates, "aabbcd", "aabbcd", folds=3, seed=0)

    assert (best(1), best(1, 9, 100), best(11, 9)) == (1, 9, 11)


def test_overrides_reach_any_key_and_leave_the_recipe_alone():
    recipe = {"data": [{"name": "a"}, {"name": "b"}], "seed": 0}
    changes = ["seed=3", "data.b.path=x/y=z", "data.1.split={test=1}", "e.names=[hmm, svm]"]
    assert with_overrides(recipe, changes) == {
        "data": [{"name": "a", "split": {"test": 1}}, {"name": "b", "path": "x/y=z"}],
        "seed": 3,
        "e": {"names": ["hmm", "svm"]},
    }
    assert recipe == {"data": [{"name": "a"}, {"name": "b"}], "seed": 0}
    for wrong, cause in {"seed": "KEY=VALUE", "seed.x=1": "not a table", "data.3.x=1": "3"}.items():
        with pytest.raises(InputError, match=cause):
            with_overrides(recipe, [wrong])


def test_the_cache_goes_by_content_and_remakes_a_damaged_entry(tmp_path):
    made, song = [], tmp_path / "song"

    def look_up(content):
        song.write_text(content)
        return cached(tmp_path, song, lambda: (made.append(content), {"x": np.arange(3)}))

    for content in "aab":
        look_up(content)
    entry = entry_path(tmp_path, song)
    entry.write_bytes(entry.read_bytes()[:-30])
    assert look_up("b")[1]["x"].tolist() == [0, 1, 2]
    assert made == ["a", "b", "b"]
    long = np.zeros(9999)
    keys = [1, 1.0, "1", b"1", [1], [[1]], {1: 1}, long, np.insert(long[1:], 5000, 1)]
    assert len(set(map(content_digest, keys))) == len(keys)


def test_arrays_beyond_the_allowance_are_mapped_from_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(Overflow, "_FIRST_BYTES", 100)
    arrays = [np.full((n, 3), n, dtype) for n, dtype in enumerate(["f2", "f4", "f2", "f8"] * 2, 1)]
    held = list(map(Overflow(30, tmp_path).hold, arrays))
    assert [a is b for a, b in zip(arrays, held, strict=True)] == [True] * 2 + [False] * 6
    assert all(map(np.array_equal, arrays, held))
    assert not list(tmp_path.iterdir())


def test_many_small_arrays_share_a_little_disk_and_keep_their_layout(tmp_path, monkeypatch):
    def mapping(overflow, size, original=Overflow._mapping):
        sizes.append(size)
        return original(overflow, size)

    sizes, table = [], np.arange(60.0).reshape(6, 10)
    monkeypatch.setattr(Overflow, "_mapping", mapping)
    arrays = [table.T, table[::-1, ::2], np.array(3), *[table] * 5000]
    held = Overflow(0, tmp_path).hold(arrays)
    assert all(map(np.array_equal, arrays, held))
    assert held[0].flags.f_contiguous
    assert len(sizes) < 8 and sum(sizes) < 3 * 5000 * table.nbytes
