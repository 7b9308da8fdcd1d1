"""CPU time and peak memory of the whole `mircrf beats` process, beside madmom's downbeat tracker.

    python recipes/benchmarks/beats_speed.py SONG.mp3

A run on the song's first five seconds measures start-up, which the cost per minute leaves out.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile
from chords_speed import PEERS_RUNNER, measure

from mircrf.io.audio import load_audio

PEER, RATE, OPENING_SECONDS = "madmom-downbeats", 44100, 5


def write_opening(song, path):
    """Return the minutes of the song that follow it."""
    samples = load_audio(song, None, rate=RATE)
    soundfile.write(path, samples[: OPENING_SECONDS * RATE], RATE)
    return (len(samples) / RATE - OPENING_SECONDS) / 60


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("song", type=Path)
    parser.add_argument("--peers", type=Path, default=PEERS_RUNNER)
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        minutes = write_opening(args.song, opening := Path(scratch, "opening.wav"))
        commands = {
            "mircrf": [sys.executable, "-m", "mircrf", "beats"],
            PEER: [args.peers, "--no-warm-up", PEER, scratch],
        }
        for command in commands.values():  # warms the caches
            measure([*command, opening])
        rounds = [
            [
                [measure([*command, file]) for file in (args.song, opening)]
                for command in commands.values()
            ]
            for _ in range(args.rounds)
        ]
    rows = np.array(
        [
            (song[0], (song[0] - start[0]) / minutes, song[2])
            for song, start in np.median(rounds, axis=0)
        ]
    )
    print(f"{'':<18}{'CPU s':>10}{'a minute':>10}{'peak MiB':>10}")
    for name, row in zip([*commands, "ratio"], [*rows, rows[0] / rows[1]], strict=True):
        print(f"{name:<18}", *(f"{value:9.{3 if name == 'ratio' else 2}f}" for value in row))


if __name__ == "__main__":
    main()
