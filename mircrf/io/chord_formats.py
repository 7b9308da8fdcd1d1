"""Writing chords: the table of formats, and those that list timed labels."""

import csv
import io
import json

from mircrf.io import chord_scores, chord_sheets
from mircrf.io.formats import Format, Formats
from mircrf.io.segments import JSON_FORMAT_VERSION
from mircrf.music.chart import Chart
from mircrf.version import __version__


def _lab(chart: Chart) -> str:
    return "".join(f"{chord.start:.3f}\t{chord.end:.3f}\t{chord.label}\n" for chord in chart)


def _csv(chart: Chart) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(("start", "end", "label", "confidence"))
    writer.writerows((f"{c.start:.3f}", f"{c.end:.3f}", c.label, c.confidence) for c in chart)
    return text.getvalue()


def _json(chart: Chart) -> str:
    segments = [
        {
            "start": chord.start,
            "end": chord.end,
            "label": chord.label,
            "confidence": chord.confidence,
            "alternatives": [{"label": name, "probability": p} for name, p in chord.alternatives],
        }
        for chord in chart
    ]
    document = {
        "format_version": JSON_FORMAT_VERSION,
        "task": "chords",
        "key": chart.key,
        "capo": chart.capo,
        "tuning": chart.tuning,
        "segments": segments,
    }
    return json.dumps(document, indent=1) + "\n"


def _jams(chart: Chart) -> str:
    observations = [
        {
            "time": chord.start,
            "duration": round(chord.end - chord.start, 6),
            "value": chord.label,
            "confidence": chord.confidence,
        }
        for chord in chart
    ]
    metadata = {"annotation_tools": f"mircrf {__version__}", "data_source": "model-labelled"}
    document = {
        "file_metadata": {
            "title": chart._title,
            "duration": chart[-1].end,
            "jams_version": "0.3.5",
        },
        "annotations": [
            {"namespace": "chord", "annotation_metadata": metadata, "data": observations}
        ],
        "sandbox": {},
    }
    return json.dumps(document, indent=1) + "\n"


CHORD_FORMATS = Formats[Chart](
    lab=Format((".lab",), _lab, joinable=True),
    csv=Format((".csv",), _csv),
    json=Format((".json",), _json),
    jams=Format((".jams",), _jams),
    sheet=Format((".txt",), chord_sheets.plain_text, joinable=True),
    chordpro=Format((".cho", ".chordpro", ".chopro"), chord_sheets.chordpro),
    musicxml=Format((".musicxml", ".xml"), chord_scores.musicxml),
    midi=Format((".mid", ".midi"), chord_scores.midi, binary=True),
)
BARRED_FORMATS = ("sheet", "chordpro", "musicxml")
