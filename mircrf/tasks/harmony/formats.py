"""Writing the analysis of a score: the table of formats, and those that list timed labels."""

from dataclasses import replace
from pathlib import Path

from mircrf.io.documents import csv_text, jams_text, json_text
from mircrf.io.formats import Format, Formats
from mircrf.io.segment_formats import lab_text, segment_formats, segment_observations
from mircrf.tasks.harmony.annotating import annotated_musicxml, annotated_mxl
from mircrf.tasks.harmony.result import Harmony, chord_segments, numeral_segments
from mircrf.tasks.harmony.romantext import romantext

_COLUMNS = (
    *("start", "end", "label", "confidence", "key", "key_confidence"),
    *("numeral", "bar", "beat", "quarter"),
)


def _records(analysis: Harmony) -> list[dict[str, object]]:
    return [{column: getattr(chord, column) for column in _COLUMNS} for chord in analysis]


def _csv(analysis: Harmony) -> str:
    return csv_text(_COLUMNS, [list(record.values()) for record in _records(analysis)])


def _json(analysis: Harmony) -> str:
    return json_text("harmony", key=analysis.key, segments=_records(analysis))


def _jams(analysis: Harmony) -> str:
    layers = {
        "chord": chord_segments(analysis),
        "key_mode": [replace(key, label=key.label.replace(" ", ":")) for key in analysis.keys],
        "tag_open": numeral_segments(analysis),
    }
    annotations = [(name, segment_observations(layer)) for name, layer in layers.items()]
    return jams_text(annotations, duration=analysis[-1].end, title=Path(analysis._score.name).stem)


HARMONY_FORMATS = Formats[Harmony](
    segment_formats(
        chord_segments,
        csv=Format((".csv",), _csv),
        romantext=Format((".rntxt", ".txt"), romantext),
        musicxml=Format((".musicxml", ".xml"), annotated_musicxml),
        mxl=Format((".mxl",), annotated_mxl, binary=True),
        json=Format((".json",), _json),
        jams=Format((".jams",), _jams),
        keys=Format((".lab",), lambda analysis: lab_text(analysis.keys), joinable=True),
        numerals=Format((".lab",), lambda a: lab_text(numeral_segments(a)), joinable=True),
    )
)
