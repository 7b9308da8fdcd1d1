"""The files that chords can be written as."""

from mircrf.io.documents import jams_text, json_text
from mircrf.io.formats import Format, Formats
from mircrf.io.segment_formats import segment_formats, segment_observations, segment_records
from mircrf.tasks.chords import lead_sheets, sheets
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
        sheet=Format((".txt",), sheets.plain_text, joinable=True),
        chordpro=Format((".cho", ".chordpro", ".chopro"), sheets.chordpro),
        musicxml=Format((".musicxml", ".xml"), lead_sheets.musicxml),
        midi=Format((".mid", ".midi"), lead_sheets.midi, binary=True),
    )
)
BARRED_FORMATS = ("sheet", "chordpro", "musicxml")
