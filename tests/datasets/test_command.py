"""`mircrf datasets`."""

import re

import pytest
from typer.testing import CliRunner

from mircrf import InputError
from mircrf.cli.datasets import group
from mircrf.corpora.checking import check_dataset
from mircrf.corpora.registry import DATASETS
from mircrf.experiments.recipe import read_recipe, shipped_recipes
from mircrf.synthesis import songs
from tests.datasets import miniatures
from tests.sounds import ROOT


def check(*arguments):
    """The exit status, the counts by recipe, and the text."""
    result = CliRunner().invoke(group, ["check", *map(str, arguments)], catch_exceptions=False)
    rows = [line.split() for line in result.stdout.partition("\n\n")[0].splitlines()[1:]]
    return result.exit_code, {name: list(map(int, counts)) for name, *counts in rows}, result.stdout


def test_the_list_names_every_dataset(cli):
    result = cli("datasets")
    assert [line.split()[0] for line in result.out.splitlines()[1:]] == list(DATASETS)


@pytest.mark.parametrize("name", DATASETS)
def test_each_dataset_has_its_recipes_and_a_card(name):
    for recipe, use in DATASETS[name].recipes.items():
        assert read_recipe(shipped_recipes()[recipe])["task"] == use.task
    assert f"`{name}`" in (ROOT / "datasets/published.md").read_text("utf-8")


@pytest.mark.parametrize("name", [name for name in DATASETS if hasattr(miniatures, name)])
def test_a_sound_copy_passes(copy_of, name):
    status, counts, _ = check(name, copy_of(name))
    assert (status, list(counts)) == (0, list(DATASETS[name].recipes))
    assert all(usable >= 4 and not malformed for _, usable, _, _, malformed in counts.values())


def test_what_is_missing_and_what_is_malformed_are_named(tmp_path):
    miniatures.gtzan(tmp_path)
    beats = tmp_path / "gtzan_tempo_beat-main/beats"
    (tmp_path / "genres/blues/blues.00001.wav").unlink()
    (tmp_path / "genres/pop/pop.00002.wav").write_bytes(b"RIFF and nothing more")
    (beats / "gtzan_pop_00003.beats").write_text("0.5\t1\noops\t2\n")
    (beats / "gtzan_blues_00000.beats").write_text("0.5\t1\n99.0\t2\n")
    status, counts, text = check("GTZAN", tmp_path)
    assert (status, counts) == (1, {"beats-gtzan": [4, 1, 1, 1, 2]})
    assert "missing altogether: 996 of the 1000" in text
    assert "missing audio (1):\n  blues_00001" in text
    assert re.search(r"malformed \(2\):\n.*pop\.00002\.wav.*\n.*00003\.beats, line 2", text)
    assert "blues.00000: its beats run to 99 s" in text


def test_a_plain_folder_is_checked_for_the_tasks_that_it_has_labels_for(tmp_path):
    miniatures.record(tmp_path / "a.wav")
    (tmp_path / "a.txt").write_text(songs.chord_lines(miniatures.SONGS[0]))
    for number in range(7):
        (tmp_path / f"lost{number}.lab").write_text("0 1 N\n")
    status, counts, text = check("folder", tmp_path)
    assert (status, counts) == (0, {"chords-folder": [8, 1, 1, 7, 0]})
    assert "and 2 more" in text
    assert "lost6" in check("folder", tmp_path, "--all")[2]


@pytest.mark.parametrize(
    ("name", "folder", "cause"),
    [
        ("balroom", ".", "did you mean 'ballroom'"),
        ("ballroom", "nowhere", "no such folder"),
        ("Vienna 4x22", ".", "no labelled tracks in the layout 'vienna4x22'"),
    ],
)
def test_a_wrong_name_or_folder_is_an_error(tmp_path, name, folder, cause):
    with pytest.raises(InputError, match=cause):
        check(name, tmp_path / folder)


@pytest.mark.parametrize(("name", "count"), [("billboard", 589), ("rwc", 100), ("isophonics", 139)])
def test_the_publishers_own_labels_are_read(data, name, count):
    reports = list(check_dataset(name, data / "chords/labels_only").values())
    assert len(reports[0].found) == count
    assert not any(report.malformed for report in reports)
