"""CPU time beside synctoolbox, and the peak memory of an hour-long alignment.

    python recipes/benchmarks/alignment_speed.py AUDIO SCORE

Both times per minute include decoding and reading the score, and leave out start-up.
"""

import argparse
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import mido
import numpy as np
import soundfile
from chords_speed import PEERS_RUNNER, measure

import mircrf
from mircrf.io.alignments import read_onsets
from mircrf.io.audio import load_audio
from mircrf.io.scores import read_score

RATE = 44100
TICKS = 480


def write_an_hour(samples, score, audio_path, score_path):
    """The recording and its score, both again and again: every copy then competes in the beam."""
    copies = -(-3600 * RATE // len(samples))
    with soundfile.SoundFile(audio_path, "w", RATE, channels=1, subtype="PCM_16") as sound:
        for _ in range(copies):
            sound.write(samples)
    length = score.bars[-1].start + score.bars[-1].length
    events = sorted(
        (round(TICKS * (copy * length + quarter)), velocity, note.pitch)
        for copy in range(copies)
        for note in score.notes
        if note.duration
        for quarter, velocity in ((note.quarter, 80), (note.quarter + note.duration, 0))
    )
    waits = np.diff([tick for tick, *_ in events], prepend=0).tolist()
    track = mido.MidiTrack(
        mido.Message("note_on", note=pitch, velocity=velocity, time=wait)
        for wait, (_, velocity, pitch) in zip(waits, events, strict=True)
    )
    mido.MidiFile(tracks=[track], ticks_per_beat=TICKS).save(score_path)
    return copies


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("audio", type=Path)
    parser.add_argument("score", type=Path, help="one that is played without repeats")
    parser.add_argument("--peers", type=Path, default=PEERS_RUNNER)
    args = parser.parse_args()
    samples = load_audio(args.audio, None, rate=RATE)
    minutes = len(samples) / RATE / 60

    mircrf.align_score(args.audio, args.score)
    started = time.process_time()
    mircrf.align_score(args.audio, args.score)
    ours = (time.process_time() - started) / minutes
    with tempfile.TemporaryDirectory() as scratch:
        command = [args.peers, "synctoolbox", scratch, args.audio, args.score]
        report = subprocess.run(command, capture_output=True, text=True, check=True)
        theirs = float(re.findall(r"([\d.]+)[^\d\n]*per minute", report.stdout + report.stderr)[-1])
        print(f"CPU s per minute: {ours:.2f}, synctoolbox {theirs:.2f}, ratio {ours / theirs:.2f}")

        align = [sys.executable, "-m", "mircrf", "align", "-o", out := Path(scratch, "out.csv")]
        cpu, _, memory = measure([*align, args.audio, args.score])
        print(f"whole process, {minutes:.1f} min: {cpu:.1f} CPU s, {memory:.0f} MiB")
        hour = Path(scratch, "hour.wav"), Path(scratch, "hour.mid")
        copies = write_an_hour(samples, read_score(args.score), *hour)
        cpu, _, memory = measure([*align, *hour])
        print(f"whole process, {copies * minutes:.0f} min: {cpu:.1f} CPU s, {memory:.0f} MiB")
        print(f"it timed {len(read_onsets(out).seconds)} notes of {len(read_score(hour[1]).notes)}")


if __name__ == "__main__":
    main()
