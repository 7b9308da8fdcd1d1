"""The files that chords can be written as."""

from mircrf.io.documents import jams_text, json_text
from mircrf.io.formats import Format, Formats
from mircrf.io.lead_sheets import chart_formats
from mircrf.io.segment_formats import segment_formats, segment_observations, segment_records
from mircrf.tasks.chords.result import Chords


def _json(chart: Chords) -> str:
    segments = segment_records(chart)
    return json_text(
        "chords", key=chart.key, capo=chart.capo, tuning=chart.tuning, segments=segments
    )


def _jams(chart: Chords) -> str:
    annotations = [("chord", segment_observations(chart))]
    return jams_text(annotations, duration=chart[-1].end, title=chart._title)


CHORD_FORMATS = Formats[Chords](
    segment_formats(
        list,
        json=Format((".json",), _json),
        jams=Format((".jams",), _jams),
        **chart_formats(Chords._chart),
    )
)
BARRED_FORMATS = ("sheet", "chordpro", "musicxml")
