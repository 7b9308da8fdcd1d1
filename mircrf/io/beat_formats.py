"""The files that beats can be written as."""

from dataclasses import asdict

from mircrf.io.documents import Observation, csv_text, jams_text, json_text
from mircrf.io.formats import Format, Formats
from mircrf.music.pulse import Pulse


def _beats(pulse: Pulse) -> str:
    return "".join(f"{beat.time:.3f}\t{beat.position}\n" for beat in pulse)


def _csv(pulse: Pulse) -> str:
    rows = ((f"{beat.time:.3f}", beat.position, beat.confidence) for beat in pulse)
    return csv_text(("time", "position", "confidence"), rows)


def _audacity(pulse: Pulse) -> str:
    return "".join(f"{beat.time:.3f}\t{beat.time:.3f}\t{beat.position}\n" for beat in pulse)


def _instants(pulse: Pulse) -> str:
    return csv_text(None, ((f"{beat.time:.3f}", beat.position) for beat in pulse))


def _json(pulse: Pulse) -> str:
    return json_text("beats", tempo=pulse.tempo, meter=pulse.meter, beats=list(map(asdict, pulse)))


def _jams(pulse: Pulse) -> str:
    beats = [Observation(beat.time, 0.0, beat.position, beat.confidence) for beat in pulse]
    tempo = [Observation(0.0, pulse._duration, pulse.tempo, 1.0)] if pulse.tempo else []
    return jams_text([("beat", beats), ("tempo", tempo)], duration=pulse._duration)


BEAT_FORMATS = Formats[Pulse](
    {
        "beats": Format((".beats",), _beats, joinable=True),
        "csv": Format((".csv",), _csv),
        "json": Format((".json",), _json),
        "jams": Format((".jams",), _jams),
        "audacity": Format((".txt",), _audacity),
        "sonic-visualiser": Format((".csv",), _instants),
    }
)
