"""The recording as the page carries it: an MP3, its waveform and its chromagram."""

import base64
import io

import av
import numpy as np

from mircrf.features.chords import CHORD_FRONT_END, FRAME_SECONDS
from mircrf.features.sound import Sound, features_of, name_of, remembered, samples_of
from mircrf.io.audio_decoding import check_length

_RATE, _BIT_RATE = 44100, 112_000
_PEAKS_PER_SECOND = 100
_BLOCK = 2**18


class PageSound(Sound):
    _MAX_HOURS = 1  # browsers hold the whole page in memory several times over


def sound_record(sound: Sound) -> dict[str, object]:
    return remembered(sound, "page", lambda: _record(sound))


def _record(sound: Sound) -> dict[str, object]:
    features, seconds = features_of(sound, None, CHORD_FRONT_END)
    check_length(name_of(sound), seconds, PageSound._MAX_HOURS)
    treble = features.chroma[:, 12:] ** 2
    samples = samples_of(sound, _RATE)
    samples *= 0.9 / max(samples.max(), -samples.min(), 0.01)
    peaks = np.maximum.reduceat(samples, np.arange(0, len(samples), _RATE // _PEAKS_PER_SECOND))
    chroma = treble / np.maximum(treble.max(axis=1, keepdims=True), 1e-6)
    return {
        "mp3": base64.b64encode(_mp3(samples)).decode(),
        "rate": _RATE,
        "peaks": _as_bytes(peaks),
        "peaksPerSecond": _PEAKS_PER_SECOND,
        "chroma": _as_bytes(chroma),
        "chromaPerSecond": 1 / FRAME_SECONDS,
    }


def _as_bytes(values: np.ndarray) -> str:
    return base64.b64encode((255 * values.clip(0, 1)).astype(np.uint8).tobytes()).decode()


def _mp3(samples: np.ndarray) -> bytes:
    """At a constant bit rate, the one kind of MP3 in which every browser seeks exactly."""
    buffer = io.BytesIO()
    with av.open(buffer, "w", format="mp3") as container:
        stream = container.add_stream(
            "libmp3lame", _RATE, {"compression_level": "7"}, layout="mono"
        )
        assert isinstance(stream, av.AudioStream)
        stream.codec_context.bit_rate = _BIT_RATE
        for start in range(0, len(samples), _BLOCK):
            frame = av.AudioFrame.from_ndarray(
                samples[None, start : start + _BLOCK], "fltp", "mono"
            )
            frame.rate, frame.pts = _RATE, start
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return buffer.getvalue()
