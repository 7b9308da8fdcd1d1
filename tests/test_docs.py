"""The manual's examples work, its links lead somewhere, and its references are up to date."""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import pytest
from generate import pages
from generators import accuracy, recipe_keys, references
from typer.testing import CliRunner

import mircrf
from mircrf.cli.app import make_app, with_command
from mircrf.experiments.run import study_of
from tests.alignment.pieces import musicxml, note
from tests.sounds import DEMO, DEMO_LABELS, ROOT

FOLDERS = ("", "docs/**/", "datasets/", "peers/")
PAGES = sorted(page for folder in FOLDERS for page in ROOT.glob(f"{folder}*.md"))
COMMANDS = dict(references.commands())
# These need a corpus, a model trained on one, a cluster or a browser; their own tests run them.
ONLY_PARSED = re.compile(
    r"^mircrf (app|run|train|datasets \w)|--(model (?!tags|emotion)|jobs|scheduler)"
)
NAMES = re.compile(r"[\w/-]+\.(?:mp3|flac|wav|ogg|musicxml)\b")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def command_lines(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    words = (shlex.split(line.partition(" > ")[0], comments=True) for line in lines)
    return [["mircrf", *with_command(line[1:])] for line in words if line[:1] == ["mircrf"]]


def demo_score():
    """The demo piece's chords and bass line, a beat at a time."""
    chords = [(41, 65, 69, 72), (40, 64, 67, 72), (38, 62, 65, 69), (46, 62, 65, 70)]
    chords += [(43, 62, 65, 70), (36, 64, 67, 70), (46, 62, 65, 70), (36, 64, 67, 72)]
    beats = [chord for chord in chords[:6] for _ in range(4)] + [chords[6]] * 2 + [chords[7]] * 2
    bars = [beats[start : start + 4] for start in range(0, 28, 4)] + [chords[:1]]

    def written(bass, *upper):
        return note(bass) + "".join(note(pitch, extra="<chord/>") for pitch in upper)

    return musicxml(["".join(written(*chord) for chord in bar) for bar in bars]).encode()


@pytest.fixture
def provide(tmp_path, monkeypatch):
    """In an empty folder, let the demo piece stand in for the files that some text names."""
    monkeypatch.chdir(tmp_path)
    for folder in ("album", "takes", "reference"):
        Path(folder).mkdir()
    shutil.copy(DEMO, "album/song.ogg")
    shutil.copy(DEMO, "takes/song.ogg")
    shutil.copy(DEMO_LABELS, "reference/song.lab")
    shutil.copy(DEMO_LABELS, "song.lab")
    Path("reference/song.beats").write_text("0.6\t1\n1.2\t2\n1.8\t3\n")
    shutil.copy(ROOT / "tests/tags/stored/tags-1.model", "tags.model")
    shutil.copy(ROOT / "tests/emotion/stored/continuous-1.model", "emotion.model")
    Path("song.lrc").write_text("[00:00.60]Here is the first line\n[00:05.40]And the next\n")
    Path("fix.json").write_text('{"chords": [[5.4, 7.8, "Dm7"]]}')
    Path("mine.rntxt").write_text("m1 F: I\nm2 V6\n")
    Path("truth.csv").write_text("score_quarter,seconds\n0,0.6\n")

    def provide(text):
        for name in NAMES.findall(text):
            content = demo_score() if name.endswith(".musicxml") else DEMO.read_bytes()
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_bytes(content)

    return provide


@pytest.mark.parametrize(
    "page",
    # tests/crf runs the guide to the core.
    [page for page in PAGES if blocks(page, "python") and page.name != "core.md"],
    ids=name_of,
)
def test_python_examples_run(page, provide):
    provide(source := "\n".join(blocks(page, "python")))
    exec(source, {})


@pytest.mark.parametrize("page", [page for page in PAGES if command_lines(page)], ids=name_of)
def test_commands_run(page, provide):
    for words in command_lines(page):
        line = " ".join(words)
        name = max((name for name in COMMANDS if f"{line} ".startswith(f"{name} ")), key=len)
        COMMANDS[name].make_context(name, words[len(name.split()) :])
        if not ONLY_PARSED.search(line):
            provide(line)
            result = CliRunner().invoke(make_app(), words[1:], catch_exceptions=False)
            assert result.exit_code == 0, f"{line}\n{result.output}"


@pytest.mark.parametrize("name", [name for name in mircrf.__all__ if name[0].islower()])
def test_examples_in_docstrings_hold(name, provide):
    provide(text := getattr(mircrf, name).__doc__)
    names = {"mircrf": mircrf, name: getattr(mircrf, name)}
    example = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    checked = [one for one in example.examples if one.want and not one.options.get(doctest.SKIP)]
    assert checked, "the docstring needs an example that shows its answer"
    assert not doctest.DocTestRunner().run(example).failed


def test_what_is_generated_is_up_to_date():
    stale = [name_of(page) for page, text in pages().items() if page.read_text("utf-8") != text]
    assert stale == [], "run `python docs/generate.py`"


def test_a_table_follows_its_results_file(tmp_path, monkeypatch):
    def filled(text, mean=0.5):
        lines = f"pop,crf,root,7,{mean},0.4,0.7\npop,hmm,root,7,0.25,,\npop,crf,turns,7,3.14,,\n"
        (tmp_path / "run.csv").write_text(f"data,system,measure,tracks,mean,low,high\n{lines}")
        return accuracy.with_tables(tmp_path / "page.md", text)

    monkeypatch.setattr(accuracy, "RESULTS", tmp_path)
    request = "<!-- results: run\nSet = pop | tracks | R = root; interval | turns\ncrf\nhmm\n-->\n"
    page = filled(f"{request}\nProse.\n")
    assert "| crf | 7 | 50.0 (40.0 to 70.0) | 3.1 |\n| hmm | 7 | 25.0 |  |\n" in page
    assert filled(page, 0.625) == page.replace("50.0", "62.5")
    with pytest.raises(ValueError, match="no figure for 'svm'"):
        filled(request.replace("hmm", "svm"))
    with pytest.raises(ValueError, match="2 lines fit"):
        filled(request.replace("hmm", "pop"))


def test_recipe_keys_show_their_defaults_choices_and_comments():
    keys = {key: rest for key, *rest in recipe_keys.keys(study_of("emotion").recipe_type)}
    assert keys["`model.type`"] == [
        '`"continuous"`',
        "the CRF that is saved (`continuous`, `chain`)",
    ]
    assert keys["`data.name`"] == ["required", "its name in tables and in other keys"]
    assert keys["`data.split.train`"][0] == "`1.0`"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    prose = re.sub(
        r"```.*?```|`[^`]*`|\n    .*?(?=\n)", "", page.read_text("utf-8"), flags=re.DOTALL
    )
    broken = []
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{file}#{anchor}")
    assert broken == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}
