"""CPU time and peak memory of the whole `mircrf instruments` process, beside Chordino's.

    python recipes/benchmarks/instruments_speed.py SONG.mp3

Each also runs on three copies at once. What the further two add is the cost without start-up.
"""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
from chords_speed import PEERS_RUNNER, measure, write_an_hour

from mircrf.io.audio import load_audio


def compare(task, peer, description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("song", type=Path)
    parser.add_argument("--peers", type=Path, default=PEERS_RUNNER)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--hour", action="store_true", help="also give mircrf an hour of the song")
    args = parser.parse_args()
    minutes = len(load_audio(args.song, None, rate=8000)) / 8000 / 60
    with tempfile.TemporaryDirectory() as scratch:
        copies = [shutil.copy(args.song, f"{scratch}/{n}{args.song.suffix}") for n in range(3)]
        commands = {
            "mircrf": [sys.executable, "-m", "mircrf", task, "-o", f"{scratch}/out/"],
            peer: [args.peers, "--no-warm-up", peer, scratch],
        }
        rounds = [
            [[measure([*command, *copies[:n]]) for n in (1, 3)] for command in commands.values()]
            for _ in range(args.rounds + 1)
        ]
        if args.hour:
            write_an_hour(args.song, hour := Path(scratch, "hour.wav"))
            cpu, _, memory = measure([*commands["mircrf"], hour])
            print(f"mircrf takes {cpu:.1f} CPU s and {memory:.0f} MiB for an hour\n")
    # The first round only warms the caches.
    costs = np.median(rounds[1:], axis=0)
    rows = [(one[0], (three[0] - one[0]) / 2 / minutes, one[2]) for one, three in costs]
    print(f"{'':12}{'CPU s':>10}{'a minute':>10}{'MiB':>10}")
    for name, row in zip([*commands, "ratio"], [*rows, np.divide(*rows)], strict=True):
        print(f"{name:12}" + "".join(f"{value:10.2f}" for value in row))


if __name__ == "__main__":
    compare("instruments", "chordino", __doc__)
