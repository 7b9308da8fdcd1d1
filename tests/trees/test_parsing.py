import json
import re
from pathlib import Path

import pytest

import mircrf
from mircrf import InputError, parse_progression
from mircrf.corpora.treebank import treebank
from mircrf.io.progressions import typed_progression
from mircrf.music.chord import PITCH_NAMES
from mircrf.storage.archive import read_archive, write_archive
from mircrf.tasks.trees.feature_functions import span_features

STORED = Path(__file__).with_name("stored")
TURNAROUND = "Cmaj7 Am7 Dm7 G7 Cmaj7"


@pytest.mark.parametrize(
    "tree",
    [
        "C",
        "[[Dm7 G7] Cmaj7]",
        "[[Bm7b5 E7] Am]",
        "[Cmaj7 [[[Am7 Dm7] G7] Cmaj7]]",
        "[[[Dm7 G7] Cmaj7] [[Dm7 G7] Cmaj7]]",
    ],
)
def test_textbook_progressions(tree):
    assert parse_progression(re.sub(r"[\[\]]", "", tree)).brackets == tree


def test_features_are_the_same_in_every_key():
    def features(tonic):
        chords = [(0, "maj7"), (9, "7"), (2, "m7"), (1, "7"), (0, "6")]
        names = (PITCH_NAMES[(tonic + root) % 12] + quality for root, quality in chords)
        return span_features(typed_progression(" | ".join(names)))

    assert all((features(tonic) != features(0)).nnz == 0 for tonic in range(1, 12))


def test_bar_lines_change_the_grouping():
    assert parse_progression("C | C C |").brackets == "[C [C C]]"
    assert parse_progression("C C | C |").brackets == "[[C C] C]"


def test_every_form_of_input_gives_the_tree(tmp_path):
    timed = [(0, 1, "D:min7"), (1, 2, "G:7"), (2, 4, "C:maj7")]
    (lab := tmp_path / "tune.lab").write_text("".join(f"{a} {b} {c}\n" for a, b, c in timed))
    for given in (
        ["Dm7", "G7", "Cmaj7"],
        timed,
        [mircrf.Segment(*t) for t in timed],
        lab,
        str(lab),
    ):
        assert parse_progression(given).brackets == "[[Dm7 G7] Cmaj7]"
    for given, message in [("gone.lab", "no such file"), (7, "not int"), ([], "no chords")]:
        with pytest.raises(InputError, match=message):
            parse_progression(given)


def test_a_long_progression_is_one_binary_tree():
    tree = parse_progression(" ".join([TURNAROUND, "E7 Am7 D7"] * 15))
    assert len(tree.nodes) == 2 * 120 - 1 == len(str(tree).splitlines())
    for node in tree.nodes:
        assert 0 <= node.confidence <= 1
        if children := tree.children(node):
            left, right = children
            assert (left.start, left.end, right.end) == (node.start, right.start, node.end)


def test_the_command_prints_saves_and_draws(cli, tmp_path):
    result = cli("parse", "Dm7 G7", "Cmaj7", "--plot", tmp_path / "tree.png")
    assert re.sub(r"  \(\d+%\)", "", result.out) == "Cmaj7\n├─ G7\n│  ├─ Dm7\n│  └─ G7\n└─ Cmaj7\n"
    assert (tmp_path / "tree.png").read_bytes().startswith(b"\x89PNG")
    cli("parse", "-", "-o", tmp_path / "tree.json", input=b"Dm7 G7 Cmaj7\n")
    saved = json.loads((tmp_path / "tree.json").read_text())
    assert [saved["nodes"][1][key] for key in ("start", "end", "head")] == [0, 2, 1]
    refused = cli("parse", "Dm7 X9")
    assert refused.returncode == 1 and "'X9' is not a chord" in refused.err


def test_a_model_of_format_1_gives_what_it_gave(tmp_path):
    for text, nodes in json.loads((STORED / "trees-1.json").read_text()).items():
        found = parse_progression(text, model=STORED / "trees-1.model").nodes
        assert [list(node) for node in found] == [pytest.approx(node, abs=2e-3) for node in nodes]
    header, arrays = read_archive(STORED / "trees-1.model", kind="trees model", version=1)
    header["format_version"] = 99
    write_archive(newer := tmp_path / "newer.model", header, arrays, kind="trees model", version=99)
    with pytest.raises(InputError, match="newer"):
        parse_progression("C", model=newer)


def test_the_demo_recipe_puts_the_crf_ahead(demo_run):
    results = demo_run("trees")
    spans = {system: scores["spans"] for system, scores in results.scores.items()}
    assert spans["crf"] > spans["pcfg"] > 0.7 > 0.4 > spans["left-branching"]
    assert parse_progression("Dm7 G7 C", model=results.model).brackets == "[[Dm7 G7] C]"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[{", "line 1: not JSON"),
        ('[{"title": "A"}]', "no tune has a tree"),
        ('[{"trees": [{}]}]', "tune 1: not in the treebank's layout"),
    ],
)
def test_a_damaged_treebank_is_refused(content, message, tmp_path):
    (tmp_path / "treebank.json").write_text(content)
    with pytest.raises(InputError, match=message):
        treebank(tmp_path)


def test_the_real_treebank_keeps_tunes_on_the_same_changes_together(data):
    family = {tune.id: tune.group() for tune in treebank(data / "harmony/jht")}
    assert len(family) == 150
    assert family["Hot House"] == family["What Is This Thing Called Love"] != family["Solar"]


def test_the_page_s_example_runs(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs/trees.md").read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    assert (tmp_path / "tree.svg").exists()
