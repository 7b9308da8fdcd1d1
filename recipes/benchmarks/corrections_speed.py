"""CPU time of decoding a song again after each kind of correction, beside its first analysis.

    python recipes/benchmarks/corrections_speed.py SONG.mp3

A correction is timed as the app makes it, on top of the earlier ones: decoded, saved, and turned
into the page's JSON. The first analysis is that of a warm process, from the file to the chart,
without the page's MP3.
"""

import argparse
import json
import statistics
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import mircrf
from mircrf.player.library import Library
from mircrf.player.page import page_record


def corrections(song, turn):
    """Other ones in each turn, since the answer to the same pins, or tempo, is remembered."""
    times = song._bars[len(song._bars) // 3 + turn].times
    tonic = "CDEFGAB"[turn % 7]
    return {
        "chord": {"chords": [(times[0], times[-1], f"{tonic}m")]},
        "section": {"sections": [(times[0], times[0] + 8 * (times[-1] - times[0]), "Bridge")]},
        "key": {"key": f"{tonic} minor"},
        "downbeat": {"downbeats": [times[1]]},
        "tempo": {"bpm": song.tempo * (2 if song.tempo < 100 else 0.5) * 1.05**turn},
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("song", type=Path)
    parser.add_argument("--rounds", type=int, default=5)
    args = parser.parse_args()
    seconds = defaultdict(list)
    with tempfile.TemporaryDirectory() as scratch, args.song.open("rb") as file:
        library = Library(Path(scratch))
        song_id = library.add(args.song.name, file)
        page_record(song := library.open(song_id).song)
        before = {}
        for turn in range(args.rounds):
            after = {}
            started = time.process_time()
            str(mircrf.analyse_song(args.song))
            seconds["first analysis"].append(time.process_time() - started)
            for name, correction in corrections(song, turn).items():
                after = after | correction
                started = time.process_time()
                json.dumps(page_record(library.correct(song_id, before, after)))
                seconds[name].append(time.process_time() - started)
                before = after

    first = statistics.median(seconds["first analysis"])
    print(f"{'':16}{'median s':>9}{'most s':>8}  median / first analysis")
    for name, runs in seconds.items():
        median = statistics.median(runs)
        print(f"{name:16}{median:9.3f}{max(runs):8.3f}  {median / first:.3f}")


if __name__ == "__main__":
    main()
