"""GuitarSet: `<player>_<piece>_<comp or solo>.jams`, and up to four recordings of each."""

from mircrf.corpora import readers
from mircrf.corpora.download import Download
from mircrf.corpora.items import File, Item, audio_stem, paired

_TAKE = r"(\d\d_[a-z]+\d-\d+-[a-g][b#]?_(?:comp|solo))"
_SIGNALS = ("_hex", "_hex_cln", "_mix", "_mic")  # the best last


def items(download: Download) -> list[Item]:
    audio: dict[str, File] = {}
    for signal in _SIGNALS:
        audio |= download.audio(_TAKE + signal)
    # The first chord annotation, which the reader takes, is the lead sheet.
    chords = download.find(rf"{_TAKE}\.jams", readers.chords)
    beats = {take: File(file.name, file.source, readers.beats) for take, file in chords.items()}
    found = []
    for take, files in paired(audio=audio, chords=chords, beats=beats).items():
        player, piece, _ = take.split("_")
        style = piece.partition("-")[0][:-1]
        found.append(
            Item(audio_stem(files, take), files, {"artist": player, "piece": piece}, style)
        )
    return found
