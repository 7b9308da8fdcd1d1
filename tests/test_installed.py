"""Every command once, with its result checked, on whichever Python and libraries are installed."""

import csv
import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
import soundfile

import mircrf
from mircrf.io.segment_formats import lab_text
from mircrf.storage.atomic import write_text
from mircrf.tasks.notes import demo as note_demo
from mircrf.tasks.sections import demo as section_demo
from tests.alignment.pieces import RATE, Piece, musicxml, note
from tests.player.using import given_in, running_app
from tests.sounds import DEMO, DEMO_LABELS, ROOT, write_song

pytestmark = pytest.mark.wheel


@pytest.fixture
def run(cli, tmp_path, monkeypatch):
    """The output of a command that must succeed, redirected as on Windows."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")

    def run(*arguments):
        result = cli(*arguments)
        assert result.returncode == 0, result.err
        return result.out

    return run


def column(text, index):
    return [line.split("\t")[index] for line in text.splitlines()]


def scores(run, *arguments):
    return json.loads(run("evaluate", *arguments, "--json"))["scores"]


def test_help(run):
    assert "harmony" in run("--help")
    assert "--format" in run("chords", "--help")


def test_chart(run, tmp_path):
    assert "F . . . | C/E . . . | Dm . . . |" in " ".join(run(DEMO, "-o", "out/").split())
    kinds = {path.suffix: path.read_bytes()[:4] for path in (tmp_path / "out").iterdir()}
    assert kinds == {".pdf": b"%PDF", ".mid": b"MThd", ".json": b'{\n "', ".html": b"<!do"}


def test_chords(run, tmp_path):
    run("chords", "--demo", "-o", "demo.lab", "--plot", "demo.png")
    assert scores(run, "chords", DEMO_LABELS, "demo.lab")["majmin"] > 0.9
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")


def test_a_folder_in_two_processes(run, tmp_path):
    write_song(tmp_path / "Dvořák.wav", ["C:maj"])
    write_song(tmp_path / "歌.wav", ["A:min"])
    assert re.fullmatch(r"(?s).*Dvořák.*C:maj.*歌.*A:min.*", run("chords", ".", "--jobs", 2))


def test_beats(run, tmp_path):
    (tmp_path / "truth.beats").write_text("".join(f"{0.6 * n:.1f}\n" for n in range(1, 33)))
    run("beats", DEMO, "-o", "demo.beats")
    assert scores(run, "beats", "truth.beats", "demo.beats")["f_measure"] > 0.9
    assert column((tmp_path / "demo.beats").read_text(), 1)[:8] == list("12341234")


def test_keys(run, tmp_path):
    (tmp_path / "truth.key").write_text("Bb major")
    run("keys", DEMO, "-o", "demo.lab", "--plot", "demo.svg")
    assert column((tmp_path / "demo.lab").read_text(), 2) == ["F major"]
    assert scores(run, "keys", "truth.key", "demo.lab")["weighted"] == 0.5


def test_notes(run, tmp_path):
    note_demo.write(tmp_path)
    run("notes", "duet1.wav", "--on-beats", "-o", "duet1.mid", "--plot", "duet1.png")
    assert scores(run, "notes", "duet1.notes.csv", "duet1.mid")["onset_f"] > 0.9


def test_sections(run, tmp_path):
    samples, truth = section_demo.song(0)
    soundfile.write("song.wav", samples, 22050)
    write_text(tmp_path / "truth.lab", lab_text(truth))
    write_text(tmp_path / "fix.lab", lab_text(truth[1:2]).replace("Verse", "Sloka č"))
    run("sections", "song.wav", "--fix", "fix.lab", "-o", "song.lab", "--plot", "song.png")
    assert scores(run, "sections", "truth.lab", "song.lab")["pairwise"] > 0.8
    assert (tmp_path / "song.lab").read_text("utf-8").count("Sloka č") == 2


def test_align(run, tmp_path):
    samples, truth = Piece(4).play()
    soundfile.write("take.wav", samples, RATE)
    rows = csv.DictReader(run("align", "take.wav", Piece(4).save(tmp_path)).splitlines())
    np.testing.assert_allclose([float(row["seconds"]) for row in rows], truth.seconds, atol=0.05)


def test_instruments(run):
    assert set(column(run("instruments", DEMO), 2)) - {"N"} == {"guitar"}


@pytest.mark.parametrize("name", ["cadence.musicxml", "cadence.abc", "cadence.krn"])
def test_harmony(run, tmp_path, name):
    chords = [(48, 60, 64, 67), (53, 60, 65, 69), (55, 59, 62, 67), (48, 60, 64, 67)]
    bars = [note(low, 4) + "".join(note(p, 4, "<chord/>") for p in up) for low, *up in chords]
    texts = {
        "cadence.musicxml": musicxml(bars),
        "cadence.abc": "X:1\nM:4/4\nL:1/1\nK:C\n[C,CEG]|[F,CFA]|[G,B,DG]|[C,CEG]|\n",
        "cadence.krn": "**kern\n*M4/4\n=1\n1C 1c 1e 1g\n=2\n1F 1c 1f 1a\n=3\n1G 1B 1d 1g\n"
        "=4\n1C 1c 1e 1g\n==\n*-\n",
    }
    (tmp_path / name).write_text(texts[name])
    assert column(run("harmony", name, "--format", "numerals"), 2) == ["C:I", "C:IV", "C:V", "C:I"]


def test_parse(run):
    assert run("parse", "Dm7 G7 Cmaj7", "--format", "brackets") == "[[Dm7 G7] Cmaj7]\n"
    assert "Cmaj7" in run("parse", "Dm7 G7 Cmaj7")


def test_tags(run):
    stored = ROOT / "tests/tags/stored"
    _, *rows = csv.reader(run("tags", DEMO, "--model", stored / "tags-1.model").splitlines())
    expected = json.loads((stored / "tags-1.json").read_text())
    assert {tag: float(value) for tag, value, _ in rows} == pytest.approx(expected, abs=0.01)


def test_emotion(run):
    stored = ROOT / "tests/emotion/stored"
    table = run("emotion", DEMO, "--model", stored / "continuous-1.model")
    first = next(csv.DictReader(table.splitlines()))
    for name, values in json.loads((stored / "answers-1.json").read_text())["continuous"].items():
        assert float(first[name]) == pytest.approx(values[0], abs=0.01)


def test_view(run, tmp_path):
    run("view", DEMO, "-o", "demo.html")
    page = (tmp_path / "demo.html").read_text("utf-8")
    assert given_in(page)["song"]["bars"][4]["names"] == ["Gm7"] * 4
    assert len(given_in(page)["sound"]["mp3"]) > 20 * 112_000 / 8


def test_app(tmp_path):
    with running_app(tmp_path, DEMO) as app:
        song = app.url.partition("#")[2]
        assert given_in(app.ask("GET", f"{song}/")[1])["song"]["key"] == "F major"
        assert app.add("demo.ogg", DEMO.read_bytes()) == (song, [{"done": True}])
        assert app.ask("POST", "songs?name=a.wav", Content_Length=str(2**40))[0] == 413


def test_a_recipe(run, tmp_path):
    rows = map(str.split, run("run", "chords-demo", "--plots", "svg", "-o", "run").splitlines())
    assert next(float(row[3]) for row in rows if row[1:2] == ["crf"]) > 80
    assert "<svg" in (tmp_path / "run/scores.svg").read_text("utf-8")


def test_a_name_beyond_the_code_page_is_escaped(run, cli, tmp_path):
    (album := tmp_path / "chordlab/The Beatles/01_-_Album").mkdir(parents=True)
    shutil.copy(DEMO_LABELS, album / "01_-_Dvořák.lab")
    assert b"Dvo\\u0159\xe1k" in cli("datasets", "check", "isophonics", ".").stdout


def test_an_unforeseen_error_is_one_line_that_still_fails_a_test(cli, tmp_path, monkeypatch):
    (tmp_path / "typer.py").write_text("raise RuntimeError('a broken\\ninstall')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    with pytest.raises(AssertionError, match="Traceback"):
        cli("recipes")
    monkeypatch.delenv("MIRCRF_TRACEBACK")
    with pytest.raises(AssertionError) as failure:
        cli("recipes")
    line = str(failure.value).splitlines()[0]
    assert line.startswith("mircrf: unexpected RuntimeError: a broken install")
    for part in (f"mircrf {mircrf.__version__}", f"numpy {np.__version__}", "MIRCRF_TRACEBACK=1"):
        assert part in line


def test_a_deprecated_call_of_ours_is_an_error_here_and_in_commands():
    call = "import warnings; warnings.warn_explicit('old', DeprecationWarning, '', 1, 'mircrf.io')"
    with pytest.raises(DeprecationWarning):
        exec(call)
    assert subprocess.run([sys.executable, "-c", call], capture_output=True).returncode == 1
