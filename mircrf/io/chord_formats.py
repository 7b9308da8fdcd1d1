"""The files that chords can be written as."""

from mircrf.io import chord_scores, chord_sheets
from mircrf.io.documents import jams_text, json_text
from mircrf.io.formats import Format, Formats
from mircrf.io.segment_formats import segment_formats, segment_observations, segment_records
from mircrf.music.chart import Chart


def _json(chart: Chart) -> str:
    segments = segment_records(chart)
    return json_text(
        "chords", key=chart.key, capo=chart.capo, tuning=chart.tuning, segments=segments
    )


def _jams(chart: Chart) -> str:
    annotations = [("chord", segment_observations(chart))]
    return jams_text(annotations, duration=chart[-1].end, title=chart._title)


CHORD_FORMATS = Formats[Chart](
    segment_formats(
        list,
        json=Format((".json",), _json),
        jams=Format((".jams",), _jams),
        sheet=Format((".txt",), chord_sheets.plain_text, joinable=True),
        chordpro=Format((".cho", ".chordpro", ".chopro"), chord_sheets.chordpro),
        musicxml=Format((".musicxml", ".xml"), chord_scores.musicxml),
        midi=Format((".mid", ".midi"), chord_scores.midi, binary=True),
    )
)
BARRED_FORMATS = ("sheet", "chordpro", "musicxml")
