"""What the task commands share, tried on a task that takes no time."""

from dataclasses import dataclass
from pathlib import Path

import pytest
import typer

from mircrf import InputError
from mircrf.console.batch import Task, run_batch
from mircrf.io.figures import Drawable
from mircrf.io.formats import Format, Formats


@dataclass
class Echo(Drawable):
    text: str

    def _draw(self, figure):
        figure.set_size_inches(2, 1)
        figure.text(0, 0, self.text)


def echo(path, _format):
    if not (text := path.read_text()):
        raise InputError(f"{path}: empty")
    return Echo(text)


FORMATS = Formats(lab=Format((".lab",), lambda result: result.text, joinable=True))
TASK = Task("Echoing", FORMATS, echo, print)


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    for name in ("a.wav", "A.mp3", "b.png", "in/a.wav", "in/$x^$.mid"):
        Path(name).write_text(name)


def test_inputs_of_one_stem_get_an_output_and_a_figure_each():
    run_batch(TASK, [Path("a.wav"), Path("A.mp3"), Path("in")], "out/", plot="out/")
    written = {path.stem: path.read_text() for path in Path("out").glob("*.lab")}
    assert written == {"a.wav": "a.wav", "A.mp3": "A.mp3", "a.wav-2": "in/a.wav"}
    figures = {path.stem: path.read_bytes() for path in Path("out").glob("*.png")}
    assert figures.keys() == written.keys()
    assert len(set(figures.values())) == 3
    assert all(content.startswith(b"\x89PNG") for content in figures.values())


def test_a_task_chooses_which_files_a_folder_gives(capsys):
    task = Task("Echoing", FORMATS, echo, print, kind="score", suffixes=[".mid"])
    run_batch(task, [Path("in")], None, plot="figure.svg")
    assert capsys.readouterr().out == "in/$x^$.mid"
    assert "<!-- $x^$.mid -->" in Path("figure.svg").read_text()


def test_a_folder_follows_links_and_names_what_it_passes_over(capsys):
    for name in ("in/b.mid", "in/noext", "in/.hidden", "elsewhere/c.wav"):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(name)
    for link, target in {"far": "../elsewhere", "loop": ".", "up": "..", "gone.mp3": "x"}.items():
        Path("in", link).symlink_to(target)
    run_batch(TASK, [Path("in")], "out/")
    assert sorted(path.name for path in Path("out").iterdir()) == ["a.lab", "c.lab"]
    assert "passed over $x^$.mid and 1 like it, gone.mp3, noext;" in capsys.readouterr().err


@pytest.mark.parametrize("jobs", [1, 2])
def test_an_unforeseen_error_stops_no_other_input(capsys, monkeypatch, jobs):
    Path("bad.wav").write_bytes(b"\x81\xff")
    files = [Path("bad.wav"), Path("a.wav")]
    with pytest.raises(UnicodeDecodeError):
        run_batch(TASK, files, None, jobs=jobs)
    monkeypatch.delenv("MIRCRF_TRACEBACK")
    with pytest.raises(typer.Exit):
        run_batch(TASK, files, None, jobs=jobs)
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("# a.wav\na.wav", 1)
    assert err.startswith("mircrf: bad.wav: unexpected UnicodeDecodeError")


def test_a_bad_input_leaves_no_figure_and_stops_no_other():
    Path("bad.wav").touch()
    with pytest.raises(typer.Exit):
        run_batch(TASK, [Path("bad.wav"), Path("a.wav")], None, plot="out/")
    assert [path.name for path in Path("out").iterdir()] == ["a.png"]


@pytest.mark.parametrize(
    ("files", "output", "plot", "message"),
    [
        (["b.png"], None, "b.png", "would overwrite an input"),
        (["b.png"], None, "./", "would overwrite an input"),
        (["a.wav"], "x.png", "in/../x.png", "two outputs"),
        (["a.wav", "b.png"], None, "x.png", "several inputs need a folder"),
        (["a.wav"], None, "x.bmp", "end the name with .png"),
    ],
)
def test_refuses_before_any_work(files, output, plot, message):
    before = {path: path.stat().st_mtime_ns for path in Path().rglob("*")}
    with pytest.raises(InputError, match=message):
        run_batch(TASK, list(map(Path, files)), output, "lab", plot=plot)
    assert {path: path.stat().st_mtime_ns for path in Path().rglob("*")} == before
