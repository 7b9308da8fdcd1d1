"""Synthetic recordings for the tests."""

from pathlib import Path

import av
import numpy as np
import soundfile

import mircrf
from mircrf.music.chord import parse_harte

ROOT = Path(__file__).parents[1]
DEMO = Path(mircrf.__file__).parent / "tasks/chords/demo.ogg"
DEMO_LABELS = ROOT / "datasets/demo/demo.lab"
RATE = 22050


def tone(pitch, seconds, rate=RATE):
    time = np.arange(round(seconds * rate)) / rate
    hertz = 440 * 2 ** ((pitch - 69) / 12)
    wave = sum(0.6**k * np.sin(2 * np.pi * hertz * k * time) for k in range(1, 7))
    return wave * np.exp(-1.5 * (time % 0.5)) * np.minimum(time / 0.005, 1)


def play(labels, seconds=2.0, *, rate=RATE, detune=0.0):
    """Each Harte label in turn, over its bass note."""
    pieces = []
    for chord in map(parse_harte, labels):
        if chord is None:
            pieces.append(np.zeros(round(seconds * rate)))
            continue
        pitches = [36 + (chord.root + chord.bass) % 12]
        pitches += [pitch for pitch in range(53, 74) if pitch % 12 in chord.pitch_classes]
        pieces.append(sum(tone(pitch + detune, seconds, rate) for pitch in pitches))
    return (np.concatenate(pieces) / 12).astype(np.float32)


def write_song(path, labels, seconds=2.0, *, annotated_as=None):
    """A WAV file with its .lab beside it."""
    soundfile.write(path, play(labels, seconds), RATE)
    rows = enumerate(annotated_as or labels)
    lines = [f"{n * seconds}\t{(n + 1) * seconds}\t{label}\n" for n, label in rows]
    path.with_suffix(".lab").write_text("".join(lines))
    return path


def encode(path, samples, codec, rate=48000, *, container=None, muxing=None, quality=None):
    with av.open(str(path), "w", format=container, options=muxing) as output:
        stream = output.add_stream(codec, rate=rate, layout="mono", options=quality)
        frame = av.AudioFrame.from_ndarray(samples[None].astype("f4"), format="flt", layout="mono")
        frame.rate, frame.pts = rate, 0
        for packet in (*stream.encode(frame), *stream.encode(None)):
            output.mux(packet)
    return path


def labels_of(chords):
    return [chord.label for chord in chords]
