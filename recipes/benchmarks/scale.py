"""How the whole `mircrf` process scales with workers and with tracks.

    python recipes/benchmarks/scale.py CLIPS --song SONG.mp3 --billboard DIR

CLIPS is a folder of 100 recordings or more. It needs two idle cores and the extra `cluster`.
Dask's workers are started and warmed beforehand, as those of a standing cluster would be.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil
from loopback import loopback_cluster

from mircrf.io.audio import audio_files, load_audio

SONG_SECONDS, SONGS = 240, 1_000_000
# The peak of a child counts that of its parent, so a small process stands between.
LAUNCHER = """
import os, subprocess, sys
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
sys.exit(bool(status))
"""


class Cost(NamedTuple):
    wall: float
    cpu: float
    mebibytes: float


def measure(*arguments):
    command = [
        sys.executable,
        "-Sc",
        LAUNCHER,
        sys.executable,
        "-m",
        "mircrf",
        *map(str, arguments),
    ]
    started, elsewhere = time.perf_counter(), cluster_seconds()
    result = subprocess.run(command, capture_output=True, text=True)
    wall = time.perf_counter() - started
    if result.returncode:
        sys.exit(result.stderr)
    cpu, mebibytes = map(float, result.stdout.split())
    return Cost(wall, cpu + cluster_seconds() - elsewhere, mebibytes)


def cluster_seconds():
    total = 0
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            total += sum(process.cpu_times()[:2])
    return total


def show(name, cost, remark=""):
    print(f"{name:<34}{cost.wall:8.2f}{cost.cpu:8.2f}{cost.mebibytes:6.0f}  {remark}", flush=True)


def seconds_of(path):
    return len(load_audio(path, None, rate=8000)) / 8000


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def batches(task, clips, scratch):
    def batch(name, files, *flags):
        cost = measure(task, *files, "-o", f"{scratch / name}/", *flags)
        if files is clips and contents(scratch / name) != contents(scratch / "alone"):
            sys.exit(f"{name}: the output differs from that of one process")
        return cost

    count = len(clips)
    batch("warm", clips[:2])
    show(f"{len(clips[::10])} clips", few := batch("few", clips[::10]))
    alone = batch("alone", clips)
    growth = (
        f"{alone.wall / few.wall:.1f}x the time, {alone.mebibytes / few.mebibytes:.2f}x the memory"
    )
    show(f"{count} clips", alone, growth)
    two = batch("jobs", clips, "--jobs", 2)
    show(f"{count} clips, --jobs 2", two, f"{alone.wall / two.wall:.2f}x one process")
    with loopback_cluster() as cluster:
        costs = []
        for name in ("1 worker", "2 workers"):
            cluster.add_workers(1)
            batch("warm", clips[:4], "--scheduler", cluster.address)
            costs.append(cost := batch(name, clips, "--scheduler", cluster.address))
            gains = alone.wall / cost.wall, costs[0].wall / cost.wall
            remark = "{:.2f}x one process, {:.2f}x one worker".format(*gains)
            show(f"{count} clips, Dask, {name}", cost, remark)


def training(billboard, scratch):
    """A whole run, features included, on a twentieth and on a half of the artists."""
    recipe = ["run", "chords-folder", "--data", billboard, "--plots", "none"]
    for setting in ("data.1.layout=billboard", "trainer.max_iter=20"):
        recipe += ["--set", setting]

    def run(share, *flags):
        output = Path(tempfile.mkdtemp(dir=scratch))
        cost = measure(*recipe, "--set", f"data.1.split={{train={share}}}", "-o", output, *flags)
        data = json.loads((output / "results.json").read_text())["data"]
        return cost, data["folder"]["examples"]["train"]

    run(0.01)
    (few, some), (many, all_tracks) = run(0.05), run(0.5)
    show(f"training, {some} songs", few)
    show(f"training, {all_tracks} songs", many, f"{many.wall / few.wall:.1f}x the time")
    show(f"training, {all_tracks} songs, --jobs 2", run(0.5, "--jobs", 2)[0])
    show(f"training, {all_tracks} songs, --memory 0", run(0.5, "--memory", 0)[0])


def million_songs(song, scratch):
    """From what each further song adds, which leaves start-up out."""
    copies = [scratch / f"{number}{song.suffix}" for number in range(5)]
    for copy in copies:
        copy.write_bytes(song.read_bytes())
    scale = SONG_SECONDS / seconds_of(song)
    for task in ("chords", "beats"):
        folder = scratch / f"songs-{task}"
        _, one, five = (measure(task, *copies[:n], "-o", f"{folder}/") for n in (1, 1, 5))
        each = (five.cpu - one.cpu) / 4 * scale
        gigabytes = len(contents(folder).popitem()[1]) * scale * SONGS / 1e9
        print(
            f"{task}: {each:.2f} CPU s for a song of {SONG_SECONDS} s, in {five.mebibytes:.0f} MiB;"
            f" a million: {each * SONGS / 3600:.0f} core hours, {gigabytes:.1f} GB of output"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", type=Path)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--task", default="chords")
    parser.add_argument("--song", type=Path, help="a whole song, for the cost of a million")
    parser.add_argument("--billboard", type=Path, help="its chroma, for the cost of training")
    args = parser.parse_args()
    clips = audio_files(args.clips)[: args.count]
    mean = sum(map(seconds_of, clips[::10])) / len(clips[::10])
    print(f"mircrf {args.task} on clips of about {mean:.0f} s, {os.cpu_count()} cores")
    print(f"{'':<34}{'wall s':>8}{'CPU s':>8}{'MiB':>6}")
    with tempfile.TemporaryDirectory() as scratch:
        batches(args.task, clips, Path(scratch))
        if args.billboard:
            training(args.billboard, Path(scratch))
        if args.song:
            million_songs(args.song, Path(scratch))


if __name__ == "__main__":
    main()
