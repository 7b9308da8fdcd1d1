"""Writing beats."""

import json
from dataclasses import asdict

from mircrf.io.beats import JSON_FORMAT_VERSION
from mircrf.io.formats import Format, Formats
from mircrf.music.pulse import Pulse
from mircrf.version import __version__


def _beats(pulse: Pulse) -> str:
    return "".join(f"{beat.time:.3f}\t{beat.position}\n" for beat in pulse)


def _csv(pulse: Pulse) -> str:
    rows = (f"{beat.time:.3f},{beat.position},{beat.confidence}\n" for beat in pulse)
    return "time,position,confidence\n" + "".join(rows)


def _audacity(pulse: Pulse) -> str:
    return "".join(f"{beat.time:.3f}\t{beat.time:.3f}\t{beat.position}\n" for beat in pulse)


def _json(pulse: Pulse) -> str:
    stamp = {"format_version": JSON_FORMAT_VERSION, "task": "beats"}
    content = {"tempo": pulse.tempo, "meter": pulse.meter, "beats": list(map(asdict, pulse))}
    return json.dumps(stamp | content, indent=1) + "\n"


def _jams(pulse: Pulse) -> str:
    beats = [
        {"time": beat.time, "duration": 0.0, "value": beat.position, "confidence": beat.confidence}
        for beat in pulse
    ]
    tempo = {"time": 0.0, "duration": pulse._duration, "value": pulse.tempo, "confidence": 1.0}
    metadata = {"annotation_tools": f"mircrf {__version__}", "data_source": "model-labelled"}
    document = {
        "file_metadata": {"duration": pulse._duration, "jams_version": "0.3.5"},
        "annotations": [
            {"namespace": namespace, "annotation_metadata": metadata, "data": data}
            for namespace, data in (("beat", beats), ("tempo", [tempo] if pulse.tempo else []))
        ],
        "sandbox": {},
    }
    return json.dumps(document, indent=1) + "\n"


BEAT_FORMATS = Formats[Pulse](
    beats=Format((".beats",), _beats, joinable=True),
    csv=Format((".csv",), _csv),
    json=Format((".json",), _json),
    jams=Format((".jams",), _jams),
    audacity=Format((".txt",), _audacity),
)
