import json
import os
import shutil
import subprocess
import sys

import pytest

from mircrf.io.segments import parse_chords, read_chords
from tests.sounds import DEMO, ROOT, labels_of, write_song


@pytest.fixture
def songs(tmp_path):
    write_song(tmp_path / "one.wav", ["C:maj", "G:maj"])
    write_song(tmp_path / "two.wav", ["A:min", "E:maj"])
    return tmp_path


def test_a_pipe_gets_plain_lab(cli, songs):
    result = cli("chords", songs / "one.wav")
    assert [line.split("\t")[2] for line in result.out.splitlines()] == ["C:maj", "G:maj"]
    assert (result.returncode, result.err) == (0, "")


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_table():
    reader, writer = os.openpty()
    subprocess.run([sys.executable, "-m", "mircrf", "chords", "--demo"], stdout=writer, cwd=ROOT)
    os.close(writer)
    lines = os.read(reader, 10**4).decode().splitlines()
    os.close(reader)
    assert lines[0] == "Key: F major"
    assert lines[2].split() == ["start", "end", "chord", "confidence", "or"]
    assert "Dm" in [line.split()[2] for line in lines[3:]]


def test_the_extension_chooses_the_format(cli, songs):
    cli("chords", "two.wav", "-o", "out.json", "--transpose", "-2", cwd=songs)
    document = json.loads((songs / "out.json").read_text())
    assert [segment["label"] for segment in document["segments"]] == ["G:min", "D:maj"]


def test_reads_standard_input_and_corrections(cli, songs):
    (songs / "fix.lab").write_text("2 4 Em7\n")
    result = cli("chords", "-", "--fix", songs / "fix.lab", input=(songs / "one.wav").read_bytes())
    assert labels_of(parse_chords(result.out, "out")) == ["C:maj", "E:min7"]


def test_bad_files_get_a_line_each_and_the_rest_are_done(cli, songs):
    (songs / "empty.mp3").touch()
    (songs / "words.mp3").write_text("These are not samples.\n" * 100)
    inputs = ["missing.mp3", "one.wav", "empty.mp3", "words.mp3", "two.wav"]
    result = cli("chords", *inputs, "-o", "out/", cwd=songs)
    assert result.returncode == 1
    assert result.err.splitlines() == [
        "mircrf: missing.mp3: no such file",
        "mircrf: empty.mp3: the file is empty",
        "mircrf: words.mp3: not audio, or too damaged to decode",
    ]
    assert sorted(path.name for path in (songs / "out").iterdir()) == ["one.lab", "two.lab"]
    assert labels_of(read_chords(songs / "out/two.lab")) == ["A:min", "E:maj"]


def test_inputs_with_one_stem_keep_their_outputs_apart(cli, songs):
    (songs / "more").mkdir()
    shutil.move(songs / "two.wav", songs / "more/one.wav")
    cli("chords", ".", "-o", "out/", cwd=songs)
    assert {read_chords(path)[0].label for path in (songs / "out").iterdir()} == {"C:maj", "A:min"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("one.wav -o out.doc", "end the name with one of .lab"),
        ("one.wav two.wav -o out.lab", "need a folder"),
        ("one.wav two.wav --format json", "need a file each"),
        ("one.wav --fix one.lab -o one.lab", "would overwrite an input"),
        ("one.wav --format lab -o one.wav", "would overwrite an input"),
        ("one.wav two.wav --model none.model", "none.model: no such file"),
        ("", "at least one audio file"),
    ],
)
def test_refuses_in_one_line_and_changes_nothing(cli, songs, arguments, cause):
    before = {path: path.read_bytes() for path in songs.iterdir()}
    result = cli("chords", *arguments.split(), cwd=songs)
    assert (result.returncode, len(result.err.splitlines())) == (1, 1)
    assert cause in result.err
    assert {path: path.read_bytes() for path in songs.iterdir()} == before


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numba", "librosa", "numpy", "tornado"}),
        (["chords", str(DEMO)], {"numba", "librosa", "scipy", "torch", "sklearn"}),
        (
            [str(DEMO)],
            {"numba", "librosa", "scipy", "torch", "sklearn", "matplotlib", "mido", "tornado"},
        ),
    ],
)
def test_start_up_leaves_slow_libraries_alone(arguments, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "mircrf", *arguments]
    report = subprocess.run(command, capture_output=True, text=True, check=True, cwd=ROOT).stderr
    imported = {line.rpartition("|")[2].strip() for line in report.splitlines()}
    assert "typer" in imported
    assert not imported & unwanted


def test_changes_on_beats_and_a_sheet_in_bars(cli, tmp_path):
    beats = {line.split()[0] for line in cli("beats", DEMO).out.splitlines()}
    changes = cli("chords", DEMO, "--on-beats").out.split()[3::3]
    assert len(changes) >= 9
    assert set(changes) <= beats
    cli("chords", DEMO, "-o", tmp_path / "demo.txt")
    assert "1 | F . . . | C/E . . . | Dm . . . |" in " ".join(
        (tmp_path / "demo.txt").read_text().split()
    )
