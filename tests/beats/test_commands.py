"""`mircrf beats` and `mircrf evaluate beats`."""

import json

import numpy as np
import pytest
import soundfile

from tests.beats.rhythms import RATE, band, steady

TIMES = steady(112, 12)


@pytest.fixture
def song(tmp_path):
    soundfile.write(path := tmp_path / "song.wav", band(TIMES, 12) / 2, RATE)
    return path


def test_a_pipe_gets_times_and_positions_and_the_clicks_sound_at_them(cli, song, tmp_path):
    result = cli("beats", song, "--click", tmp_path / "heard.flac")
    times, positions = np.array([line.split("\t") for line in result.out.splitlines()], float).T
    np.testing.assert_allclose(times[: len(TIMES)], TIMES, atol=0.03)
    assert positions[:5].tolist() == [1, 2, 3, 4, 1]
    samples, rate = soundfile.read(tmp_path / "heard.flac")
    assert len(samples) == 12 * rate
    for time, hertz in zip(times[:2], (1600, 1000), strict=True):
        spectrum = np.abs(np.fft.rfft(samples[round(time * rate) :][: rate // 50], rate))
        assert 800 + spectrum[800:].argmax() == pytest.approx(hertz, abs=30)


def test_a_batch_goes_on_past_a_bad_file_and_a_silent_one(cli, song, tmp_path):
    (bad := tmp_path / "bad.mp3").write_text("not audio")
    soundfile.write(silent := tmp_path / "silent.wav", np.zeros(3 * RATE), RATE)
    output = tmp_path / "out"
    result = cli("beats", bad, silent, song, "-o", f"{output}/", "--format", "json", "--meter", 2)
    assert result.returncode == 1
    assert "bad.mp3: not audio" in result.err
    assert "silent.wav: silent" in result.err
    assert json.loads((output / "silent.json").read_text())["beats"] == []
    document = json.loads((output / "song.json").read_text())
    assert (round(document["tempo"]), document["meter"]) == (112, 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--click", "song.wav"], "would overwrite an input"),
        (["--click", "a.wav", "other.wav"], "several inputs need a folder"),
        (["--click", "a.docx"], "end the name with .wav or .flac"),
        (["--bpm", "1000"], "bpm takes a tempo from 40 to 250"),
    ],
)
def test_bad_options_get_one_line(cli, song, arguments, message):
    result = cli("beats", song.name, *arguments, cwd=song.parent)
    assert (result.returncode, result.out, result.err.count("\n")) == (1, "", 1)
    assert message in result.err


def test_evaluation_averages_tracks_and_reports_a_missing_estimate(cli, tmp_path):
    lines = [f"{index / 2}\t{index % 4 + 1}\n" for index in range(16)]
    files = {"ref/a": lines, "ref/b": lines, "ref/c": lines, "est/a": lines, "est/b": []}
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / f"{name}.beats").write_text("".join(content))
    result = cli("evaluate", "beats", tmp_path / "ref", tmp_path / "est")
    assert result.returncode == 1
    assert "c.beats" in result.err
    assert result.out.splitlines()[1].split() == ["f_measure", "50.00", "2"]
