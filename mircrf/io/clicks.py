"""A recording with a click on every beat, for checking by ear."""

import io
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from mircrf.io.audio import load_audio
from mircrf.music.beat import Beat
from mircrf.storage.atomic import write_bytes

CLICK_SUFFIXES = (".wav", ".flac")
_RATE = 44100
_BEAT_HERTZ, _DOWNBEAT_HERTZ, _DECAY_SECONDS = 1000, 1600, 0.012


def write_clicks(beats: Iterable[Beat], audio: Path, path: Path) -> None:
    """Mono, with the music at half of full scale and a higher click on downbeats."""
    import soundfile

    samples = load_audio(audio, None, rate=_RATE)
    samples *= 0.5 / max(float(samples.max()), -float(samples.min()), 0.01)
    time = np.arange(round(6 * _DECAY_SECONDS * _RATE)) / _RATE
    for beat in beats:
        hertz = _DOWNBEAT_HERTZ if beat.position == 1 else _BEAT_HERTZ
        click = 0.49 * np.sin(2 * np.pi * hertz * time) * np.exp(-time / _DECAY_SECONDS)
        stretch = samples[round(beat.time * _RATE) :][: len(click)]
        stretch += click[: len(stretch)]
    encoded = io.BytesIO()
    soundfile.write(encoded, samples, _RATE, "PCM_16", format=path.suffix[1:])
    write_bytes(path, encoded.getvalue())
