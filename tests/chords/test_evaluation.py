import json

import pytest

from mircrf import Segment
from mircrf.tasks.chords.evaluation import score_chords


def test_an_estimate_may_overhang_with_boundaries_on_the_ends_of_the_reference():
    estimate = [Segment(0, 1, "D"), Segment(1, 2.5, "C"), Segment(2.5, 3, "G"), Segment(3, 4, "F")]
    assert score_chords([Segment(1, 3, "C")], estimate)["majmin"] == 0.75


def test_a_chord_that_another_covers_from_its_start_does_not_count():
    reference = [Segment(0, 1, "D"), Segment(0, 2, "C")]
    assert score_chords(reference, [Segment(0, 2, "C")])["majmin"] == 1


def test_folders_are_paired_by_stem_and_weighted_by_duration(cli, tmp_path):
    files = {
        "ref/long.lab": "0 30 C",
        "ref/short.lab": "0 10 C",
        "ref/index.csv": "id",
        "est/long.lab": "0 30 C",
        "est/short.lab": "0 10 C:min",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    result = cli("evaluate", "chords", "ref", "est", cwd=tmp_path)
    scores = dict(line.split()[:2] for line in result.out.splitlines())
    assert (result.returncode, scores["majmin"], scores["root"]) == (0, "75.00", "100.00")

    (tmp_path / "est/short.lab").unlink()
    result = cli("evaluate", "chords", "ref", "est", "--json", cwd=tmp_path)
    assert (result.returncode, json.loads(result.out)["skipped"]) == (1, ["short"])
    assert "short.lab: there is no estimate" in result.err


def test_reproduces_the_scores_that_mir_eval_expects(cli, data, tmp_path):
    cases = data / "formats/mir_eval/chord"
    for side in ("ref", "est"):
        (tmp_path / side).mkdir()
        for lab in cases.glob(f"{side}*.lab"):
            (tmp_path / side / lab.name[3:]).symlink_to(lab)
    tracks = json.loads(cli("evaluate", "chords", "ref", "est", "--json", cwd=tmp_path).out)[
        "tracks"
    ]
    assert len(tracks) == 10
    for name, scores in tracks.items():
        expected = json.loads((cases / f"output{name}.json").read_text())
        assert {key: scores[key] for key in expected} == pytest.approx(expected, abs=1e-9)
