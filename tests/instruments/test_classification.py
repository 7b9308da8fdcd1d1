"""The shipped model, and the commands around it."""

import json
from itertools import pairwise

import jams
import numpy as np
import pytest
import soundfile

from mircrf import InputError, classify_instruments
from mircrf.features.timbre import SAMPLE_RATE
from mircrf.io.audio import load_audio
from mircrf.synthesis.solos import sing
from mircrf.tasks.chords.model import SHIPPED_MODEL as CHORD_MODEL

LABELS = "band bassoon cello clarinet double_bass flute guitar horn oboe piano saxophone trombone"
LABELS = [*LABELS.split(), "trumpet", "violin", "voice"]


@pytest.fixture(scope="module")
def singing():
    """A second of silence, six of a synthetic singer, and two more of silence."""
    song = sing(6, np.random.default_rng(3))
    return np.pad(0.5 * song / np.abs(song).max(), (SAMPLE_RATE, 2 * SAMPLE_RATE))


def label_at(result, time):
    return next(segment.label for segment in result if segment.start <= time < segment.end)


def test_a_solo_gets_a_verdict_and_a_timeline_without_gaps(singing):
    result = classify_instruments(singing, SAMPLE_RATE)
    assert (result.verdict, sorted(result.probabilities)) == ("voice", LABELS)
    assert result.probability == max(result.probabilities.values()) > 0.5
    assert sum(result.probabilities.values()) == pytest.approx(1, abs=0.01)
    assert (result[0].start, result[-1].end) == (0, 9)
    assert all(one.end == following.start for one, following in pairwise(result))
    assert [label_at(result, time) for time in (0.5, 1.5, 8.5)] == ["N", "voice", "N"]


def test_the_gain_does_not_matter(singing):
    loud, quiet = (classify_instruments(singing * gain, SAMPLE_RATE) for gain in (1, 0.02))
    assert [segment.label for segment in loud] == [segment.label for segment in quiet]
    assert quiet.probability == pytest.approx(loud.probability, abs=0.02)


@pytest.mark.filterwarnings("ignore::mircrf.MircrfWarning")
@pytest.mark.parametrize(
    "samples", [np.zeros(20000), np.zeros(5), np.random.default_rng(0).normal(0, 0.1, 40000)]
)
def test_silence_and_noise_have_no_instrument(samples):
    result = classify_instruments(samples, SAMPLE_RATE)
    assert (result.verdict, result.probabilities, [s.label for s in result]) == ("N", {}, ["N"])


def test_less_than_a_second_is_enough(singing):
    result = classify_instruments(singing[SAMPLE_RATE:][: SAMPLE_RATE // 2], SAMPLE_RATE)
    assert result.verdict in LABELS and result[-1].end == 0.5


def test_real_instruments_take_turns(data):
    """These sources were trained on. The recipe measures turns between unheard ones."""
    turns = [("bach10", "clarinet"), ("k265", "piano"), ("bach_violin", "violin")]
    turns += [("vocadito", "voice"), ("bach10", "bassoon")]
    files = [min((data / "instruments" / source / name).iterdir()) for source, name in turns]
    samples = np.concatenate([load_audio(f, None, rate=SAMPLE_RATE)[:128000] for f in files])
    played = [s for s in classify_instruments(samples, SAMPLE_RATE) if s.label != "N"]
    changes = [later for earlier, later in pairwise(played) if earlier.label != later.label]
    assert [segment.label for segment in [played[0], *changes]] == [name for _, name in turns]
    assert [segment.start for segment in changes] == pytest.approx([8, 16, 24, 32], abs=1)


def test_the_command_writes_formats_that_evaluate_reads(cli, singing, tmp_path):
    soundfile.write(song := tmp_path / "solo.wav", singing, SAMPLE_RATE)
    result = cli("instruments", song, "--plot", tmp_path / "solo.svg")
    assert "solo.wav: voice, probability" in result.err and (tmp_path / "solo.svg").exists()
    assert [line.split("\t")[2] for line in result.out.splitlines()][:2] == ["N", "voice"]
    (reference := tmp_path / "truth.lab").write_text(result.out)
    found = classify_instruments(song)
    for suffix in ("csv", "json", "jams", "txt"):
        found.save(tmp_path / f"found.{suffix}")
    assert len(jams.load(str(tmp_path / "found.jams")).annotations[0].data) == len(found)
    assert json.loads((tmp_path / "found.json").read_text())["verdict"] == "voice"
    for suffix in ("csv", "json", "jams", "txt"):
        scored = cli("evaluate", "instruments", reference, tmp_path / f"found.{suffix}", "--json")
        assert json.loads(scored.out)["scores"]["accuracy"] == pytest.approx(1)


def test_evaluation_weighs_time_and_then_instruments(cli, tmp_path):
    (tmp_path / "a.lab").write_text("0 2 N\n2 8 oboe\n8 10 horn\n")
    (tmp_path / "b.lab").write_text("0 9 oboe\n9 12 horn\n")
    result = cli("evaluate", "instruments", tmp_path / "a.lab", tmp_path / "b.lab", "--json")
    scores = json.loads(result.out)["scores"]
    assert (scores["accuracy"], scores["mean_per_instrument"]) == pytest.approx((0.7, 0.75))


def test_a_model_of_another_task_is_refused(singing):
    with pytest.raises(InputError, match="holds a chord"):
        classify_instruments(singing, SAMPLE_RATE, model=CHORD_MODEL)


def test_a_real_song_is_a_band_throughout(data):
    samples = load_audio(data / "songs/jonathan_coulton_better.mp3", None, rate=SAMPLE_RATE)
    result = classify_instruments(samples[60 * SAMPLE_RATE : 100 * SAMPLE_RATE], SAMPLE_RATE)
    assert (result.verdict, [segment.label for segment in result]) == ("band", ["band"])
