"""CPU time and peak memory of the whole `mircrf SONG` process, beside Chordino's chords alone.

    python recipes/benchmarks/chart_speed.py SONG.mp3

The commands take turns, so that a change in the machine's load touches them all. A second table,
from within one process, gives the cost of decoding again after each kind of correction.
"""

import argparse
import statistics
import sys
import tempfile
import time
from pathlib import Path

from chords_speed import measure
from threadpoolctl import threadpool_limits

import mircrf


def processes(song, peers, rounds):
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


def corrections(path):
    started = time.process_time()
    song = mircrf.analyse_song(sound := mircrf.Sound(path))
    str(song)
    first = time.process_time() - started
    print(f"\n{'':<24}{'CPU s':>7}{'ratio':>7}\n{'the first analysis':<24}{first:7.2f}{1:7.2f}")
    start, later, end = song.beats.times[len(song.beats) // 2 :][[0, 1, 16]].tolist()
    fixes = {
        "a chord": {"chords": [(start, later, "F#m7")]},
        "a key": {"key": "F# minor"},
        "a section": {"sections": [(start, end, "Bridge")]},
        "a downbeat": {"downbeats": [later]},
        "a tempo": {"bpm": song.tempo * (2 if song.tempo < 100 else 0.5)},
    }
    for name, fix in fixes.items():
        started = time.process_time()
        str(mircrf.analyse_song(sound, fix=fix))
        cpu = time.process_time() - started
        print(f"{name:<24}{cpu:7.2f}{cpu / first:7.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("song", type=Path)
    parser.add_argument("--peers", type=Path, help="without it, only the second table")
    parser.add_argument("--rounds", type=int, default=5)
    args = parser.parse_args()
    if args.peers:
        processes(args.song, args.peers, args.rounds)
    with threadpool_limits(1):
        corrections(args.song)


if __name__ == "__main__":
    main()
