"""The files that beats can be written as."""

import io
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path

import numpy as np

from mircrf.io.audio import load_audio
from mircrf.io.documents import Observation, csv_text, jams_text, json_text
from mircrf.io.formats import Format, Formats
from mircrf.music.beat import Beat
from mircrf.storage.atomic import write_bytes
from mircrf.tasks.beats.result import Beats


def _beats(beats: Beats) -> str:
    return "".join(f"{beat.time:.3f}\t{beat.position}\n" for beat in beats)


def _csv(beats: Beats) -> str:
    rows = ((f"{beat.time:.3f}", beat.position, beat.confidence) for beat in beats)
    return csv_text(("time", "position", "confidence"), rows)


def _audacity(beats: Beats) -> str:
    return "".join(f"{beat.time:.3f}\t{beat.time:.3f}\t{beat.position}\n" for beat in beats)


def _instants(beats: Beats) -> str:
    return csv_text(None, ((f"{beat.time:.3f}", beat.position) for beat in beats))


def _json(beats: Beats) -> str:
    return json_text(
        "beats",
        tempo=beats.tempo,
        meter=beats.meter,
        beats=list(map(asdict, beats)),
        time_signature=beats.time_signature,
        tempo_changes=[{"time": time, "tempo": tempo} for time, tempo in beats.tempo_changes],
    )


def _jams(beats: Beats) -> str:
    times = [Observation(beat.time, 0.0, beat.position, beat.confidence) for beat in beats]
    tempo = [Observation(0.0, beats._duration, beats.tempo, 1.0)] if beats.tempo else []
    return jams_text([("beat", times), ("tempo", tempo)], duration=beats._duration)


BEAT_FORMATS = Formats[Beats](
    {
        "beats": Format((".beats",), _beats, joinable=True),
        "csv": Format((".csv",), _csv),
        "json": Format((".json",), _json),
        "jams": Format((".jams",), _jams),
        "audacity": Format((".txt",), _audacity),
        "sonic-visualiser": Format((".csv",), _instants),
    }
)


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
