import json

import numpy as np
import pytest
import soundfile

from mircrf import InputError
from mircrf.io.alignments import parse_onsets
from mircrf.tasks.alignment.evaluation import score_alignment
from tests.alignment.pieces import RATE, Piece

HEADER = "score_quarter,midi_pitch,seconds\n"


@pytest.fixture
def files(tmp_path):
    samples, truth = Piece(4).play()
    soundfile.write(tmp_path / "take.wav", samples, RATE)
    rows = "".join(f"{q},{p:.0f},{s}\n" for q, p, s in zip(*truth, strict=True))
    (tmp_path / "take.onsets.csv").write_text(HEADER + rows)
    return tmp_path / "take.wav", Piece(4).save(tmp_path)


def test_align_then_evaluate(cli, files, tmp_path):
    assert cli("align", *files, "-o", f"{tmp_path}/out/").returncode == 0
    header = (tmp_path / "out/take.csv").read_text().splitlines()[0]
    assert header == "score_quarter,midi_pitch,seconds,bar,beat,confidence"
    (tmp_path / "index.csv").write_text("id\n")
    result = cli("evaluate", "align", tmp_path, tmp_path / "out", "--json")
    assert result.returncode == 0
    assert json.loads(result.out)["tracks"]["take"]["within_50ms"] == 1


def test_json_through_a_pipe(cli, files):
    result = cli("align", "-", files[1], "--format", "json", input=files[0].read_bytes())
    document = json.loads(result.out)
    assert (document["format_version"], document["transposition"]) == (1, 0)
    assert (len(document["notes"]), len(document["tempo_curve"])) == (32, 16)


def test_the_score_is_never_overwritten(cli, files):
    score = files[1].rename(files[1].with_suffix(".mid"))
    before = score.read_bytes()
    result = cli("align", files[0], score, "-o", score)
    assert (result.returncode, score.read_bytes()) == (1, before)
    assert "would overwrite an input" in result.err


def test_swapped_arguments_get_one_line(cli, files):
    result = cli("align", *reversed(files))
    assert result.returncode == 1
    [line] = result.err.splitlines()
    assert line.startswith(f"mircrf: {files[0]}: a recording, which is not read as a score")


def test_missed_notes_and_passes_count_as_wrong():
    reference = parse_onsets(HEADER + "0,60,1.02\n0,64,1\n0.3333,62,2\n0,60,5\n1,70,6", "a")
    estimate = parse_onsets(HEADER + "0,60,1.0\n0,64,1.08\n0.333333,62,2.2", "b")
    scores = score_alignment(reference, estimate)
    assert scores == {"within_50ms": 0.2, "within_100ms": 0.4, "within_300ms": 0.6}
    without_pitch = parse_onsets("score_quarter,seconds\n0,1\n0,5", "c")
    assert score_alignment(reference, without_pitch)["within_50ms"] == 0.6


def test_a_table_from_a_spreadsheet():
    text = 'Take 1\n\nSeconds; "Score quarter";MIDI pitch\n1,5;0,25;60\n;;\n'
    np.testing.assert_array_equal(parse_onsets(text, "a"), [[0.25], [60], [1.5]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,60,1", "no header"),
        (HEADER + "0,60,soon", "line 2: expected a number for seconds, not 'soon'"),
        (HEADER + "#REF!,60,1", "line 2: .* score_quarter"),
        (HEADER + "0,60", "line 2: .* seconds"),
        (HEADER + "0,60,1,5", "line 2: 4 cells"),
    ],
)
def test_bad_tables(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_onsets(text, "a")
