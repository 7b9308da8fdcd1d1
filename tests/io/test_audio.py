import csv

import av
import numpy as np
import pytest
import soundfile

from mircrf import InputError, MircrfWarning, transcribe_chords
from mircrf.io import audio_decoding
from mircrf.io.audio import load_audio
from tests.sounds import ROOT, encode, labels_of, play

RATE = 11025
CASES = ROOT / "tests/io/recordings"


def sine(seconds=2.0, rate=48000):
    return 0.5 * np.sin(2 * np.pi * 440 * np.arange(int(seconds * rate)) / rate)


def assert_is_the_sine(samples, seconds=2.0):
    assert len(samples) / RATE == pytest.approx(seconds, abs=0.06)
    assert np.abs(np.fft.rfft(samples)).argmax() * RATE / len(samples) == pytest.approx(440, abs=1)
    assert samples.std() == pytest.approx(0.5 / np.sqrt(2), rel=0.1)


@pytest.mark.parametrize(
    ("name", "codec"),
    [
        ("a.wav", "pcm_s16le"),
        ("a.flac", "flac"),
        ("a.mp3", "libmp3lame"),
        ("a.opus", "libopus"),
        ("a.aiff", "pcm_s16be"),
        ("a.m4a", "aac"),
        ("a.webm", "libopus"),
    ],
)
def test_decodes_each_format_in_full(tmp_path, name, codec):
    assert_is_the_sine(load_audio(encode(tmp_path / name, sine(), codec), None, rate=RATE))


@pytest.mark.parametrize(
    ("name", "rate", "options"),
    [
        ("vorbis.ogg", 44100, {}),
        ("big endian.wav", 8000, {"endian": "BIG"}),
        ("flac café.mp3", 192000, {"format": "FLAC"}),
    ],
)
def test_goes_by_content_at_any_rate(tmp_path, name, rate, options):
    soundfile.write(tmp_path / name, sine(rate=rate), rate, **options)
    assert_is_the_sine(load_audio(tmp_path / name, None, rate=RATE))


def test_a_tag_need_not_be_utf8():
    assert len(load_audio(CASES / "tag-not-utf8.wav", None, rate=RATE)) == 2 * RATE


def test_variable_bitrate_mp3_without_a_length_header_is_not_cut_short(tmp_path):
    loud_then_quiet = np.concatenate([np.random.default_rng(0).uniform(-1, 1, 48000), sine(9) / 50])
    vbr = {"flags": "+qscale", "global_quality": "472"}
    path = tmp_path / "vbr.mp3"
    encode(path, loud_then_quiet, "libmp3lame", muxing={"write_xing": "0"}, quality=vbr)
    assert soundfile.info(path).duration < 8, "the file should mislead libsndfile"
    assert len(load_audio(path, None, rate=RATE)) / RATE == pytest.approx(10, abs=0.1)


def test_keeps_what_a_truncated_download_holds(tmp_path):
    path = encode(tmp_path / "a.flac", sine(4), "flac")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.warns(MircrfWarning, match="damaged|cut short"):
        assert 1.5 < len(load_audio(path, None, rate=RATE)) / RATE < 2.1


@pytest.mark.parametrize("channels", [2, 6, 10])
def test_mixes_any_number_of_channels(tmp_path, channels):
    soundfile.write(tmp_path / "a.wav", np.tile(sine()[:, None], channels), 48000)
    assert_is_the_sine(load_audio(tmp_path / "a.wav", None, rate=RATE))


@pytest.mark.parametrize(
    "convert",
    [
        lambda x: np.stack([x, x]),
        lambda x: np.stack([x, x], axis=1),
        lambda x: np.stack([x, -x]),
        lambda x: (x * 2**15).astype(np.int16),
        lambda x: (x * 128 + 128).astype(np.uint8),
        lambda x: np.stack([x + 0.3, 0.3 - x]),
        lambda x: (x * 2**15).astype(np.int64),
        lambda x: (x * 2**23).astype(np.int32),
        list,
    ],
)
def test_takes_arrays_of_any_layout_and_type(convert):
    assert_is_the_sine(load_audio(convert(sine()), 48000, rate=RATE))


def test_mends_nans_with_a_warning():
    samples = sine()
    samples[[5, 900, 2000]] = np.nan, np.inf, -1e20
    with pytest.warns(MircrfWarning, match="3 NaN"):
        assert_is_the_sine(load_audio(samples, 48000, rate=RATE))


@pytest.mark.parametrize(
    ("samples", "sr", "cause"),
    [
        (np.zeros(9), None, "sample rate"),
        (np.zeros(9), 44.1, "44 Hz"),
        (np.zeros(9), float("nan"), "sample rate"),
        (np.zeros(0), 8000, "no audio samples"),
        (np.zeros((2, 2, 2)), 8000, "one or two axes"),
        (np.zeros((100, 200)), 8000, "channels"),
    ],
)
def test_refuses_unusable_arrays(samples, sr, cause):
    with pytest.raises(InputError, match=cause):
        load_audio(samples, sr, rate=RATE)


def test_a_playlist_cannot_lead_to_another_file(tmp_path):
    soundfile.write(tmp_path / "other.wav", sine(), 48000)
    (tmp_path / "a.mp3").write_text("ffconcat version 1.0\nfile other.wav\n")
    with pytest.raises(InputError, match="not audio"):
        load_audio(tmp_path / "a.mp3", None, rate=RATE)


def test_refuses_samples_beyond_the_limit():
    with pytest.raises(InputError, match="longer than the limit"):
        load_audio(sine(), 48000, rate=RATE, max_hours=1 / 3600)


@pytest.mark.parametrize(("name", "codec"), [("a.flac", "flac"), ("a.mp3", "libmp3lame")])
def test_refuses_a_file_beyond_the_limit_before_decoding(tmp_path, monkeypatch, name, codec):
    monkeypatch.delattr(audio_decoding, "_intact_frames")
    with pytest.raises(InputError, match="longer than the limit"):
        load_audio(encode(tmp_path / name, sine(), codec), None, rate=RATE, max_hours=1 / 3600)


@pytest.mark.filterwarnings("error")
def test_a_guess_at_an_mp3s_length_neither_refuses_it_nor_warns(tmp_path):
    quiet_then_loud = np.append(np.zeros(96000), np.random.default_rng(0).uniform(-1, 1, 96000))
    vbr = {"flags": "+qscale", "global_quality": "236"}
    path = tmp_path / "vbr.mp3"
    encode(path, quiet_then_loud, "libmp3lame", muxing={"write_xing": "0"}, quality=vbr)
    with av.open(path) as container:
        assert container.duration > 6e6, "the file should mislead FFmpeg"
    samples = load_audio(path, None, rate=RATE, max_hours=5 / 3600)
    np.testing.assert_array_equal(samples, load_audio(path, None, rate=RATE))


@pytest.mark.parametrize(
    ("name", "codec"), [("a.wav", "pcm_s16le"), ("a.mp3", "libmp3lame"), ("a.webm", "libopus")]
)
def test_says_when_a_download_was_cut_short(tmp_path, name, codec):
    path = encode(tmp_path / name, sine(4), codec)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 4 * 2])
    with pytest.warns(MircrfWarning, match=r"cut short; it holds [45]\d%"):
        assert 1.5 < len(load_audio(path, None, rate=RATE)) / RATE < 2.4


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
def test_takes_the_sound_of_a_video(tmp_path, name):
    with av.open(tmp_path / name, "w") as output:
        picture = output.add_stream("mpeg4", rate=1, width=16, height=16)
        sound = output.add_stream("aac", rate=48000, layout="mono")
        frame = av.AudioFrame.from_ndarray(sine()[None].astype("f4"), "flt", "mono")
        frame.rate, frame.pts = 48000, 0
        output.mux([*sound.encode(frame), *sound.encode(None)])
        for _ in range(5):
            black = av.VideoFrame.from_ndarray(np.zeros((16, 16, 3), np.uint8), "rgb24")
            output.mux(picture.encode(black))
        output.mux(picture.encode(None))
    assert_is_the_sine(load_audio(tmp_path / name, None, rate=RATE))


@pytest.mark.parametrize("rate", [8000, 44100])
def test_dither_and_a_bare_offset_stay_silent(rate):
    dither = np.random.default_rng(0).integers(-1, 2, rate).astype(np.int16)
    assert np.abs(load_audio(dither, rate, rate=22050)).max() < 1e-4
    assert not load_audio(np.full(rate, 0.3), rate, rate=22050).any()


@pytest.mark.parametrize(
    "spoil", [lambda x: x * 1e-5, lambda x: x / 300 + 0.5, lambda x: np.clip(8 * x, -1, 1)]
)
def test_faint_offset_and_clipped_music_has_the_same_chords(spoil):
    chords = ["C:maj", "A:min", "N"]
    assert labels_of(transcribe_chords(spoil(play(chords)), sr=22050)) == chords


@pytest.mark.filterwarnings("ignore:.*damaged")
def test_reads_every_public_test_file(data):
    with (data / "formats/audio/index.csv").open() as index:
        for row in csv.DictReader(index):
            decoder = "libsndfile" if row["ffmpeg_rate"] == "unreadable" else "ffmpeg"
            seconds = int(row[f"{decoder}_frames"]) / int(row[f"{decoder}_rate"])
            samples = load_audio(data / "formats/audio" / row["file"], None, rate=RATE)
            assert len(samples) / RATE == pytest.approx(seconds, abs=0.03), row["file"]
