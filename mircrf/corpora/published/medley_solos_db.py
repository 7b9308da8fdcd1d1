"""Medley-solos-DB: clips that are named by subset, instrument and a UUID, and a table of songs."""

from mircrf.corpora.download import Download
from mircrf.corpora.files import parse_table
from mircrf.corpora.items import File, Item

_INSTRUMENTS = (
    "clarinet", "distorted_electric_guitar", "voice", "flute", "piano", "saxophone", "trumpet",
    "violin",
)  # fmt: skip
_SUBSETS = {"training": "train", "validation": "valid", "test": "test"}


def items(download: Download) -> list[Item]:
    rows = {
        f"{row['subset']}-{row['instrument_id']}_{row['uuid4']}".lower(): row
        for table in download.find(r"(Medley-solos-DB_metadata)\.csv").values()
        for row in parse_table(
            table.text(), table.name, "subset", "instrument_id", "song_id", "uuid4"
        )
    }
    # Some copies have the suffix twice.
    pattern = rf"Medley-solos-DB_((?:{'|'.join(_SUBSETS)})-[0-7]_[\da-f-]+)(?:\.wav)?"
    clips = download.audio(pattern, lambda match: match[1].lower())
    found = [
        Item(name, {"instrument": File.label(name, "")}) for name in rows.keys() - clips.keys()
    ]
    for name, audio in clips.items():
        subset, _, rest = name.partition("-")
        files = {"audio": audio, "instrument": File.label(name, _INSTRUMENTS[int(rest[0])])}
        # Without the table, only the subsets are known to share no song.
        source = f"song {rows[name]['song_id']}" if name in rows else subset
        found.append(Item(name, files, {"source": source}, split=_SUBSETS[subset]))
    return sorted(found, key=lambda item: item.id)
