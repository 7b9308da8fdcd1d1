"""CPU time and peak memory of the whole `mircrf chords` process, beside its peers.

    python recipes/benchmarks/chords_speed.py SONG.mp3

The commands take turns, so that a change in the machine's load touches them all.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile

import mircrf
from mircrf.io.audio import load_audio

PEERS_RUNNER = Path(__file__).resolve().parents[2] / "peers/run"


def measure(command, **environment):
    """CPU seconds, wall seconds and peak MiB of one run."""
    started = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen(command, env={**os.environ, **environment}, **quiet)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(map(str, command))}")
    return usage.ru_utime + usage.ru_stime, time.perf_counter() - started, usage.ru_maxrss / 1024


def write_an_hour(song, path, rate=44100):
    samples = load_audio(song, None, rate=rate)
    with soundfile.SoundFile(path, "w", rate, channels=2, subtype="PCM_16") as sound:
        while sound.frames < 3600 * rate:
            for block in np.array_split(samples[: 3600 * rate - sound.frames], 100):
                sound.write(np.column_stack([block, block]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("song", type=Path)
    parser.add_argument("--peers", type=Path, default=PEERS_RUNNER)
    parser.add_argument("--rounds", type=int, default=5)
    args = parser.parse_args()
    ours = [sys.executable, "-m", "mircrf", "chords"]
    with tempfile.TemporaryDirectory() as scratch:

        def peer(name):
            return [args.peers, "--no-warm-up", name, scratch, args.song]

        commands = {"mircrf": [*ours, args.song]}
        commands |= {name: peer(name) for name in ("chordino", "madmom-deepchroma")}
        # The first round only warms the caches.
        rounds = [list(map(measure, commands.values())) for _ in range(args.rounds + 1)][1:]
        rows = {
            name: [statistics.median(values) for values in zip(*runs, strict=True)]
            for name, runs in zip(commands, zip(*rounds, strict=True), strict=True)
        }
        rows["mircrf, first run"] = measure([*ours, args.song], NUMBA_CACHE_DIR=f"{scratch}/numba")
        rows["madmom-chords"] = measure(peer("madmom-chords"))
        write_an_hour(args.song, hour := Path(scratch, "hour.wav"))
        rows["mircrf, an hour"] = measure([*ours, hour])

    print(f"mircrf {mircrf.__version__:<13}{'CPU s':>8}{'wall s':>8}{'MiB':>6}  CPU / chordino's")
    for name, (cpu, wall, memory) in rows.items():
        print(f"{name:<20}{cpu:8.2f}{wall:8.2f}{memory:6.0f}  {cpu / rows['chordino'][0]:.2f}")


if __name__ == "__main__":
    main()
