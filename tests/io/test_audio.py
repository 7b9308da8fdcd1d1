import csv
import os
import re
import threading
import warnings
from contextlib import nullcontext
from fractions import Fraction

import av
import numpy as np
import pytest
import soundfile

from mircrf import InputError, MircrfWarning, transcribe_chords
from mircrf.io import audio_decoding
from mircrf.io.audio import audio_files, load_audio
from tests.sounds import ROOT, encode, labels_of, play

pytestmark = [pytest.mark.wheel, pytest.mark.filterwarnings("error::mircrf.MircrfWarning")]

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
        ("a.ac3", "ac3"),
        ("a.eac3", "eac3"),
        ("a.mp2", "mp2"),
        ("a.ts", "mp2"),
        ("a.flv", "aac"),
        ("a.3gp", "aac"),
        ("a.tta", "tta"),
        ("a.wv", "wavpack"),
        ("a.voc", "pcm_s16le"),
    ],
)
def test_decodes_each_format_in_full(tmp_path, name, codec):
    encode(tmp_path / name, sine(), codec)
    (path,) = audio_files(tmp_path)
    assert_is_the_sine(load_audio(path, None, rate=RATE))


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


@pytest.mark.parametrize("channels", [2, 6, 8, 10])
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
    ("name", "codec"),
    [
        ("a.wav", "pcm_s16le"),
        ("a.w64", "pcm_s16le"),
        ("a.aiff", "pcm_s16be"),
        ("a.mp3", "libmp3lame"),
        ("a.webm", "libopus"),
    ],
)
def test_says_when_a_download_was_cut_short(tmp_path, name, codec):
    path = encode(tmp_path / name, sine(4), codec)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 4 * 2])
    with pytest.warns(MircrfWarning) as caught:
        assert 1.5 < len(load_audio(path, None, rate=RATE)) / RATE < 2.4
    assert sum(bool(re.search(r"cut short; it holds [45]\d%", str(w.message))) for w in caught) == 1


def film(path, sounding, codec="aac"):
    """Six seconds of picture, with the sine during each of the `sounding` seconds."""
    with av.open(str(path), "w") as output:
        picture = output.add_stream("mpeg4", rate=25, width=16, height=16)
        sound = output.add_stream(codec, rate=48000, layout="mono")
        packets = []
        for second in sounding:
            frame = av.AudioFrame.from_ndarray(sine(1)[None].astype("f4"), "flt", "mono")
            frame.rate, frame.pts, frame.time_base = 48000, 48000 * second, Fraction(1, 48000)
            packets += sound.encode(frame)
        for _ in range(150):
            black = av.VideoFrame.from_ndarray(np.zeros((16, 16, 3), np.uint8), "rgb24")
            packets += picture.encode(black)
        packets += [*sound.encode(None), *picture.encode(None)]
        output.mux(sorted(packets, key=lambda packet: packet.dts * packet.time_base))
    return path


def sounding_seconds(path):
    """The times at which the sound starts and stops, in turn."""
    samples = load_audio(path, None, rate=10000)
    loud = np.abs(samples[: len(samples) // 100 * 100]).reshape(-1, 100).max(axis=1) > 0.2
    return list(np.flatnonzero(np.diff(loud, prepend=False, append=False)) / 100)


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.ts", "a.asf"])
@pytest.mark.parametrize("start", [0, 2])
def test_the_sound_of_a_video_is_on_its_clock(tmp_path, name, start):
    path = film(tmp_path / name, [start, start + 1])
    assert sounding_seconds(path) == pytest.approx([start, start + 2], abs=0.035)


def test_a_gap_in_the_sound_of_a_video_is_silence(tmp_path):
    assert sounding_seconds(film(tmp_path / "a.mkv", [1, 4], "pcm_s16le")) == [1, 2, 4, 5]


@pytest.mark.parametrize(("name", "codec"), [("a.mp3", "libmp3lame"), ("a.ts", "mp2")])
def test_plain_audio_starts_at_its_first_sample(tmp_path, name, codec):
    path = encode(tmp_path / name, sine(), codec, muxing={"output_ts_offset": "1"})
    with av.open(str(path)) as container:
        assert container.start_time > 20_000, "the file's clock should start later"
    assert sounding_seconds(path)[0] <= 0.01


@pytest.mark.parametrize(
    ("name", "chords"),
    [
        ("audio-default-is-second.mkv", [(0, 8, "C:maj")]),
        ("audio-starts-late.mkv", [(1.5, 9.5, "C:maj")]),
        ("audio-chained-two-rates.ogg", [(0, 8, "C:maj"), (8, 16, "A:min")]),
    ],
)
def test_hears_what_a_player_would_play(name, chords):
    found = [chord for chord in transcribe_chords(CASES / name) if chord.label != "N"]
    assert labels_of(found) == [label for *_, label in chords]
    times = [(chord.start, chord.end) for chord in found]
    np.testing.assert_allclose(times, [span for *span, _ in chords], atol=0.25)


@pytest.mark.parametrize(("name", "seconds"), [("audio-silence.amr", 10), ("audio-plain.eac3", 3)])
def test_decodes_telephone_and_broadcast_formats(name, seconds):
    assert len(load_audio(CASES / name, None, rate=RATE)) / RATE == pytest.approx(seconds, abs=0.05)


def test_a_folder_gives_every_kind_of_recording():
    assert [path.name for path in audio_files(CASES / "folder")] == ["a.ogg", "b.ac3"]


def test_a_recorder_that_stopped_before_mending_its_header_loses_nothing():
    with pytest.warns(MircrfWarning, match="header states 25% of its length"):
        assert len(load_audio(CASES / "wav-stale-header-4.wav", None, rate=RATE)) == 16 * RATE


CHUNKED = [("WAV", "FILE"), ("WAV", "BIG"), ("RF64", "FILE"), ("W64", "FILE"), ("AIFF", "FILE")]
CHUNKED += [("CAF", "FILE")]


def written(path, samples, kind, endian="FILE"):
    soundfile.write(path, samples, 48000, format=kind, endian=endian)
    return path.read_bytes()


@pytest.mark.parametrize(("kind", "endian"), CHUNKED)
@pytest.mark.parametrize("stated", [0, 0.5])
def test_reads_beyond_a_stale_header(tmp_path, kind, endian, stated):
    early = written(path := tmp_path / "a", sine(stated), kind, endian)
    header = len(early) - 2 * len(sine(stated))
    path.write_bytes(early[:header] + written(path, sine(), kind, endian)[header:])
    with pytest.warns(MircrfWarning, match="states 25%") if stated else nullcontext():
        assert_is_the_sine(load_audio(path, None, rate=RATE))


@pytest.mark.parametrize(("kind", "chunk"), [("WAV", b"data"), ("AIFF", b"SSND")])
@pytest.mark.parametrize("size", [b"\0\0\0\0", b"\xff\xff\xff\xff", b"\x7f\xff\xff\x7f"])
def test_reads_what_was_written_to_a_pipe(tmp_path, kind, chunk, size):
    content = bytearray(written(path := tmp_path / "a", sine(), kind))
    place = content.index(chunk) + 4
    content[4:8] = content[place : place + 4] = size
    path.write_bytes(content)
    assert_is_the_sine(load_audio(path, None, rate=RATE))


@pytest.mark.parametrize("pad", [b"", b"\0"])
@pytest.mark.parametrize(
    "tail", [b"_PMX\0\x10\0\0" + b"x" * 4096, b"ID3" * 999, bytes(4096)], ids=len
)
def test_tags_and_padding_after_the_sound_are_not_sound(tmp_path, tail, pad):
    soundfile.write(path := tmp_path / "a.wav", sine()[1:], 48000, "PCM_U8")
    before = load_audio(path, None, rate=RATE)
    path.write_bytes(path.read_bytes()[:-1] + pad + tail)
    np.testing.assert_array_equal(load_audio(path, None, rate=RATE), before)


@pytest.mark.parametrize("kind", ["OGG", "FLAC", "WAV", "RF64", "AIFF"])
def test_reads_files_that_were_joined_end_to_end(tmp_path, kind):
    soundfile.write(path := tmp_path / "a", np.tile(sine(1, 8000), (2, 1)).T, 8000, format=kind)
    path.write_bytes(path.read_bytes() + written(path, sine(), kind))
    assert_is_the_sine(load_audio(path, None, rate=RATE), 3)


def test_a_broken_link_of_a_chain_stops_no_other(tmp_path):
    link = written(path := tmp_path / "a", sine(1), "OGG")
    path.write_bytes(link + link[:1000] + link)
    with pytest.warns(MircrfWarning, match="skipped 1 damaged"):
        assert_is_the_sine(load_audio(path, None, rate=RATE))


@pytest.mark.skipif(os.name != "posix", reason="needs a named pipe")
def test_a_pipe_is_read_as_a_file_is(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    content = (CASES / "audio-chained-two-rates.ogg").read_bytes()
    threading.Thread(target=pipe.write_bytes, args=[content]).start()
    assert len(load_audio(pipe, None, rate=RATE)) == 16 * RATE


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


def test_reads_every_public_test_file(data):
    warnings.filterwarnings("ignore", ".*(damaged|cut short)")
    with (data / "formats/audio/index.csv").open() as index:
        for row in csv.DictReader(index):
            decoder = "libsndfile" if row["ffmpeg_rate"] == "unreadable" else "ffmpeg"
            seconds = int(row[f"{decoder}_frames"]) / int(row[f"{decoder}_rate"])
            samples = load_audio(data / "formats/audio" / row["file"], None, rate=RATE)
            assert len(samples) / RATE == pytest.approx(seconds, abs=0.03), row["file"]
