"""Gather another tool's .lab files into one table of model labels.

python datasets/model_labels/collect.py DATA_DIR LAB_DIR TABLE.csv [--sources FOLDER...]
"""

import argparse
import csv
from pathlib import Path

from mircrf.io.audio import audio_files
from mircrf.io.segments import read_chords

SOURCES = ("unlabelled", "beats/gtzan")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("data", "labs", "table"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--sources", nargs="+", default=SOURCES, help="folders within DATA_DIR")
    args = parser.parse_args()
    with args.table.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(("id", "start", "end", "label"))
        for audio in (path for name in args.sources for path in audio_files(args.data / name)):
            if (lab := args.labs / f"{audio.stem}.lab").is_file():
                name = audio.relative_to(args.data).with_suffix("").as_posix()
                writer.writerows(
                    (name, f"{chord.start:.2f}", f"{chord.end:.2f}", chord.label)
                    for chord in read_chords(lab)
                    if round(chord.end, 2) > round(chord.start, 2)
                )


if __name__ == "__main__":
    main()
