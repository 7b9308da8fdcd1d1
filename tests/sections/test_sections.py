import json
import subprocess
import sys
from functools import cache
from itertools import pairwise

import jams
import numpy as np
import pytest

import mircrf
from mircrf import InputError, MircrfWarning, Segment
from mircrf.io.audio import load_audio
from mircrf.synthesis.sines import RATE
from mircrf.tasks.sections import demo, study
from mircrf.tasks.sections.evaluation import SectionMetric
from mircrf.tasks.sections.model import Example, group, load_model
from mircrf.tasks.sections.networks import Frames, similarities
from tests.sounds import DEMO, ROOT

FORM = ("Intro", "Verse", "Chorus", "Verse", "Chorus", "Chorus", "Outro")


@cache
def played():
    samples, truth = demo.song(20, FORM)
    bar = truth[0].end / 4
    return mircrf.Sound(samples, RATE), truth, np.arange(0, truth[-1].end - 0.1, bar)


def labels_at(sections, truth):
    middles = [(section.start + section.end) / 2 for section in truth]
    return [next(s.label for s in sections if s.start <= time < s.end) for time in middles]


def assert_covers(sections, seconds):
    assert (sections[0].start, sections[-1].end) == (0, pytest.approx(seconds, abs=0.002))
    assert all(one.start < one.end == then.start for one, then in pairwise(sections))
    assert all(0 <= section.confidence <= 1 for section in sections)


def test_the_form_is_found_on_bar_lines():
    sound, truth, bars = played()
    found = mircrf.find_sections(sound)
    assert_covers(found, truth[-1].end)
    assert all(np.abs(bars - section.start).min() < 0.1 for section in found)
    intro, verse, chorus, *returns, _ = labels_at(found, truth)
    assert (intro, chorus, returns) == ("Intro", "Chorus", [verse, chorus, chorus])
    assert verse != chorus


@pytest.mark.parametrize("error", ["half", "double", "a beat late", "one lost", "none"])
def test_wrong_bars_do_little_harm(error):
    sound, truth, bars = played()
    downbeats = {
        "half": bars[::2],
        "double": np.arange(0, bars[-1], bars[1] / 2),
        "a beat late": bars + bars[1] / 4,
        "one lost": np.delete(bars, 12),
        "none": [],
    }[error]
    scores = SectionMetric().score(truth, mircrf.find_sections(sound, beats=downbeats))
    assert scores["boundaries"] > 0.65
    assert scores["pairwise"] > 0.7


def test_a_return_in_another_key_matches():
    chroma = np.random.default_rng(0).random((160, 2, 12), np.float32) ** 4
    frames = Frames(np.vstack([chroma, np.roll(chroma, 2, axis=2)]).reshape(-1, 24))
    similar = similarities(frames.cut(np.arange(21) * 16 * study.FRAME_SECONDS))
    assert similar[0].diagonal(10).min() > 0.95 > 0.3 > similar[2].diagonal(10).max()


@pytest.mark.parametrize("kind", ["loop", "noise", "tone", "silence", "click", "short piece"])
def test_what_has_no_form_is_one_section(kind):
    time = np.arange(50 * RATE) / RATE
    samples = {
        "loop": lambda: demo.song(1, ["Verse"] * 5)[0],
        "noise": lambda: np.random.default_rng(0).normal(0, 0.1, len(time)),
        "tone": lambda: np.sin(2 * np.pi * 220 * time) / 2,
        "silence": lambda: np.zeros(5 * RATE),
        "click": lambda: np.r_[0.0, 0.5, -0.5],
        "short piece": lambda: load_audio(DEMO, None, rate=RATE),
    }[kind]()
    found = mircrf.find_sections(samples, sr=RATE)
    assert [(section.start, section.label) for section in found] == [(0, "A")]


def test_the_bars_of_a_long_recording_are_joined():
    frames = Frames(np.random.default_rng(0).random((40_000, 24), np.float32))
    lines = frames.bars(np.arange(1, 3700, 2.0)).lines
    assert 300 < len(lines) <= 602
    assert set(lines[1:-10] % 2) == {1}


@pytest.mark.parametrize("name", ["Couplet", "Chorus", "A"])
def test_a_pinned_name_spreads_to_its_returns_and_no_further(name):
    sound, truth, bars = played()
    pin = Segment(round(truth[1].start + 0.07, 3), round(truth[1].end, 3), name)
    found = mircrf.find_sections(sound, beats=bars, fix=[pin])
    assert_covers(found, truth[-1].end)
    assert Segment(pin.start, pin.end, name, 1.0) in found
    assert [label == name for label in labels_at(found, truth)] == [n == "Verse" for n in FORM]


def test_pins_of_any_length_are_kept():
    sound, truth, bars = played()
    pins = [(0.2, 70.0, "Long"), (70.1, 70.4, "Hit"), (72.0, 75.0, "?"), (80.0, 500.0, "Long")]
    with pytest.warns(MircrfWarning, match="1 fixed section.* no sound"):
        found = mircrf.find_sections(sound, beats=bars, fix=[*pins, (600, 700, "Late")])
    assert_covers(found, truth[-1].end)
    assert [s.start for s in found][:5] == [0, 70, 70.4, 72, 75]
    assert [s.label for s in (found[0], found[1], found[-1])] == ["Long", "Hit", "Long"]
    assert found[-1].start == 80
    assert found[3].label != "?"


def test_a_pin_gives_no_form_to_the_rest_of_a_clip():
    found = mircrf.find_sections(DEMO, fix=[(5, 9, "Riff")])
    assert [section.start for section in found] == [0, 5, 9]


def test_equal_pins_are_joined_and_different_ones_never_are():
    alike = np.array([[0, 5, 4, -5], [5, 0, 1, -5], [4, 1, 0, -5], [-5, -5, -5, 0]])
    assert group(alike, [8] * 4, [None] * 4) == [[0, 1, 2], [3]]
    assert group(alike, [8] * 4, ["x", "y", None, None]) == [[0, 2], [1], [3]]
    assert group(alike, [8] * 4, [None, None, "x", "x"]) == [[0, 1], [2, 3]]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"beats": ["soon"]}, "beats takes"),
        ({"beats": 3}, "beats takes"),
        ({"beats": [2, 1]}, "rising order"),
        ({"fix": [(1, 2)]}, "section 1: expected"),
        ({"fix": [(1, 2, " ")]}, "the section is missing"),
        ({"fix": "absent.lab"}, "absent.lab"),
        ({"model": ROOT / "tests/trees/stored/trees-1.model"}, "sections model"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        mircrf.find_sections(played()[0], **options)


@pytest.mark.parametrize("suffix", [".lab", ".csv", ".json", ".jams"])
def test_a_saved_result_serves_as_pins(suffix, tmp_path):
    sound, _, bars = played()
    found = mircrf.find_sections(sound, beats=bars)
    found.save(path := tmp_path / f"song{suffix}")
    again = mircrf.find_sections(sound, beats=bars + 0.3, fix=path)
    assert [(s.start, s.label) for s in again] == [(s.start, s.label) for s in found]
    if suffix == ".jams":
        assert jams.load(str(path), validate=True).annotations[0].namespace == "segment_open"


def test_a_song_needs_no_slow_import():
    script = f"import mircrf, sys; mircrf.find_sections({str(DEMO)!r}); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT).decode().split()
    assert "mircrf.crf.models.semi_markov" in loaded
    assert not {"numba", "scipy", "torch", "mir_eval"} & set(loaded)


def test_scores_by_hand():
    def score(*estimate):
        return SectionMetric().score(truth, [Segment(*row) for row in estimate])

    rows = [(0, 2, "silence"), (2, 12, "a"), (12, 22, "b"), (22, 32, "a"), (32, 40, "silence")]
    truth = [Segment(*row) for row in rows]
    late = score((0, 14, "x"), (14, 26, "y"), (26, 33, "x"), (33, 45, "z"))
    assert (late["boundaries"], late["boundaries_0.5"]) == (0.5, 0)
    whole = score((0, 40, "x"))
    assert (whole["boundaries"], whole["pairwise_recall"]) == (0, 1)
    assert whole["pairwise_precision"] == pytest.approx(5 / 9, abs=0.01)
    assert set(SectionMetric().score(truth[:2], truth[1:2]).values()) == {1}


def test_the_first_format_keeps_its_answers():
    sound, _, bars = played()
    stored = ROOT / "tests/sections/stored/sections-1"
    found = mircrf.find_sections(sound, beats=bars, model=stored.with_suffix(".model"))
    expected = json.loads(stored.with_suffix(".json").read_bytes())["segments"]
    assert [(s.start, s.label) for s in found] == [(s["start"], s["label"]) for s in expected]
    sureness = [section["confidence"] for section in expected]
    assert [section.confidence for section in found] == pytest.approx(sureness, abs=0.01)


def test_bars_are_estimated_from_chroma_alone():
    rng = np.random.default_rng(0)
    chroma = np.repeat(rng.random((60, 24)) ** 3, 23, axis=0)[7:]
    times = study.downbeats_in_chroma(Frames(chroma + rng.random(chroma.shape) / 2))
    frames = np.round(times / study.FRAME_SECONDS)
    assert len(frames) >= 58
    assert np.mean(frames % 23 == 16) > 0.9


@pytest.mark.torch
def test_the_networks_learn():
    pytest.importorskip("torch")
    from mircrf.tasks.sections.network_training import train_networks

    sound, truth, downbeats = played()
    frames = Frames(study.features_of(sound, None, load_model().front_end)[0].chroma)
    example = Example(frames, frames.bars(downbeats), truth)
    heard = train_networks([example], study.ModelSettings(steps=50), 0)(example.bars)
    assert heard.aligned[4:12, 20:28].diagonal().mean() > heard.aligned[4:12, 12:20].mean() + 1
    assert heard.opening[[4, 12, 20]].mean() > heard.opening[[6, 15, 23]].mean()


def test_the_demo_beats_its_baseline(demo_run):
    scores = demo_run("sections").scores
    assert scores["crf"]["boundaries"] > 0.85 < scores["crf"]["pairwise"]
    assert scores["crf"]["boundaries"] >= scores["novelty and clustering"]["boundaries"]
