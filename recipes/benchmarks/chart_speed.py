"""CPU time and peak memory of the whole `mircrf SONG` process, beside Chordino's chords alone.

    python recipes/benchmarks/chart_speed.py SONG.mp3

The commands take turns, so that a change in the machine's load touches them all.
"""

import argparse
import statistics
import sys
import tempfile
from pathlib import Path

from chords_speed import PEERS_RUNNER, measure


def compare(song, peers, rounds):
    ours = [sys.executable, "-m", "mircrf", song]
    with tempfile.TemporaryDirectory() as scratch:
        commands = {
            "Chordino": [peers, "--no-warm-up", "chordino", scratch, song],
            "the printed chart": ours,
            "the PDF": [*ours, "-o", f"{scratch}/song.pdf"],
            "page, PDF, MIDI, JSON": [*ours, "-o", f"{scratch}/"],
        }
        # The first round only warms the caches.
        runs = [list(map(measure, commands.values())) for _ in range(rounds + 1)][1:]
    print(f"{'':<24}{'CPU s':>7}{'ratio':>7}{'MiB':>6}")
    for index, name in enumerate(commands):
        cpu, _, memory = map(statistics.median, zip(*(run[index] for run in runs), strict=True))
        ratio = statistics.median(run[index][0] / run[0][0] for run in runs)
        print(f"{name:<24}{cpu:7.2f}{ratio:7.2f}{memory:6.0f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("song", type=Path)
    parser.add_argument("--peers", type=Path, default=PEERS_RUNNER)
    parser.add_argument("--rounds", type=int, default=5)
    args = parser.parse_args()
    compare(args.song, args.peers, args.rounds)


if __name__ == "__main__":
    main()
