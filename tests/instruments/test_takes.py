"""The sounds that are made for training."""

import struct

import numpy as np
import pytest
import soundfile

from mircrf import InputError
from mircrf.features.partials import analyse_partials
from mircrf.features.timbre import SAMPLE_RATE
from mircrf.synthesis import players
from mircrf.synthesis.banks import HABITS, recorded_bank
from mircrf.synthesis.degrading import _through_opus
from mircrf.synthesis.players import SECONDS, Player, takes
from mircrf.synthesis.sines import RATE
from mircrf.tasks.instruments.demo import solo
from tests.instruments.test_features import tone


def patch(pitches):
    """Samples of a tenth of a second, looped, in 16 unsigned bits."""
    content = b"GF1PATCH110".ljust(198, b"\0") + bytes([len(pitches)]).ljust(41, b"\0")
    for hertz in pitches:
        wave = (tone(hertz, seconds=0.1) * 30000 + 32768).astype("<u2").tobytes()
        fields = len(wave), 0, len(wave), SAMPLE_RATE, hertz * 1000, 0b111
        content += struct.pack("<8x3IH8xI21xB40x", *fields) + wave
    return content


def test_takes_are_pitched_differ_and_repeat_with_the_seed(tmp_path):
    soundfile.write(file := tmp_path / "solo.wav", solo("flute", np.random.default_rng(0)), RATE)
    (tmp_path / "Tone_000").mkdir()
    (tmp_path / "Tone_000/073_Flute.pat").write_bytes(patch([330, 440, 660, 880]))
    for player in (
        Player("flute", "recorded", (file,)),
        Player("kazoo", "resampled", (file,)),
        Player("flute", "rendered", (tmp_path,)),
        Player("voice", "sung"),
    ):
        first, second = takes(player, 2, np.random.default_rng(1))
        assert first.shape == (SECONDS * SAMPLE_RATE,) and not np.allclose(first, second)
        assert np.median(analyse_partials(first).periodicity) > 0.5, player.kind
        np.testing.assert_array_equal(first, next(takes(player, 1, np.random.default_rng(1))))
    assert not list(takes(Player("oboe", "rendered", (tmp_path,)), 2, np.random.default_rng(1)))


@pytest.mark.parametrize("content", [b"RIFF", patch([440])[:-9], patch([440])[:250]])
def test_a_damaged_patch_is_named(tmp_path, content):
    (tmp_path / "Tone_000").mkdir()
    (tmp_path / "Tone_000/073_Flute.pat").write_bytes(content)
    with pytest.raises(InputError, match=r"073_Flute\.pat"):
        next(takes(Player("flute", "rendered", (tmp_path,)), 1, np.random.default_rng(0)))


def test_slurred_notes_are_cut_apart():
    slur = tone(np.repeat([220, 330, 262], SAMPLE_RATE), seconds=3)
    assert [round(note.pitch) for note in recorded_bank([slur], HABITS["flute"])] == [57, 64, 60]


def test_the_codec_keeps_length_level_and_pitch():
    sound = tone(440)
    coded = _through_opus(sound, SAMPLE_RATE, np.random.default_rng(0))
    assert coded.shape == sound.shape and not np.allclose(coded, sound, atol=1e-3)
    assert coded.std() == pytest.approx(sound.std(), rel=0.1)
    assert np.median(analyse_partials(coded).hertz) == pytest.approx(440, rel=0.01)


def test_a_mix_has_different_instruments_at_once(tmp_path):
    files = tuple(tmp_path / f"{n}.wav" for n in range(3))
    for path, hertz in zip(files, (300, 300, 1900), strict=True):
        soundfile.write(path, np.sin(2 * np.pi * hertz * np.arange(16000) / 16000) / 2, 16000)
    player = Player("band", "mixed", files, ("cello", "cello", "flute"))
    for take in takes(player, 3, np.random.default_rng(0)):
        spectrum = np.abs(np.fft.rfft(take))
        low, high = (
            spectrum[SECONDS * a : SECONDS * b].max() for a, b in ((240, 380), (1500, 2400))
        )
        assert 0.1 < low / high < 10


def test_a_font_also_plays_its_parts_of_pieces(tmp_path, monkeypatch):
    (tmp_path / "Tone_000").mkdir()
    (tmp_path / "Tone_000/073_Flute.pat").write_bytes(patch([330, 440, 660]))
    rows = [(n / 2, n / 2 + 0.5, 81 - k, 80, 73 - k, k) for n in range(60) for k in (0, 15)]
    monkeypatch.setattr(players, "_WRITTEN", 1)
    player, rng = Player("flute", "rendered", (tmp_path,)), np.random.default_rng(0)
    [take] = takes(player, 1, rng, [np.array(rows)])
    assert np.quantile(analyse_partials(take).hertz, [0.25, 0.75]) == pytest.approx(880, rel=0.03)
