"""What short clips do not show: whether the count survives an odd bar, and the level a whole song.

    python recipes/benchmarks/beats_songs.py cuts DATA/chords/beatles_excerpts
    python recipes/benchmarks/beats_songs.py levels DATA/songs /usr/share/games/fretsonfire

`cuts` takes the clips whose bars are all found, less any rows of an index.csv marked `train`, and
cuts one, two or three beats from the middle. The count recovers if every bar is still right, but
for the one with the cut and those beside it.

`levels` takes MP3s, and the songs of Debian's fretsonfire-songs-sectoid and -muldjord, whose
notes.mid gives their one tempo. An MP3 is held to the tempo that is found.
"""

import argparse
from pathlib import Path

import mido
import numpy as np

import mircrf
from mircrf.corpora.registry import BEATS, usable_items
from mircrf.io.audio import load_audio
from mircrf.tasks.beats.evaluation import right_bars, share_at_one_level

RATE, BEFORE_THE_ATTACK = 22050, 0.03


def downbeats(beats):
    return np.array([beat.time for beat in beats if beat.position == 1])


def cuts(folder, model):
    recovered = {1: [], 2: [], 3: []}
    for item in usable_items("folder", folder, BEATS):
        if item.split == "train":
            continue
        samples, beats = item.read("audio", rate=RATE), item.read("beats")
        lines = downbeats(beats)
        found = downbeats(mircrf.track_beats(samples, sr=RATE, model=model))
        # A line at the very edge of a clip cannot be heard.
        lines = lines[(lines > 0.1) & (lines < len(samples) / RATE - 0.1)]
        if len(lines) < 7 or not right_bars(lines, found).all():
            continue
        for count, outcomes in recovered.items():
            start, end = (beats[len(beats) // 2 + n].time - BEFORE_THE_ATTACK for n in (0, count))
            cut = np.delete(samples, slice(round(start * RATE), round(end * RATE)))
            found = downbeats(mircrf.track_beats(cut, sr=RATE, model=model))
            sides = lines[lines < start][:-1], lines[lines > end][1:] - (end - start)
            outcomes.append(all(right_bars(side, found).all() for side in sides))
    for count, outcomes in recovered.items():
        print(f"{count} cut: {sum(outcomes)} of {len(outcomes)} recover ({np.mean(outcomes):.0%})")


def whole_songs(folders):
    """The name, the samples and any known tempo of each."""
    for folder in folders:
        for path in sorted(folder.glob("*.mp3")):
            yield path.stem, load_audio(path, None, rate=RATE), None
        for path in sorted(folder.rglob("notes.mid")):
            band, guitar = (
                load_audio(path.with_name(f"{part}.ogg"), None, rate=RATE)
                for part in ("song", "guitar")
            )
            band[: len(guitar)] += guitar[: len(band)]
            event = next(event for event in mido.MidiFile(path) if event.type == "set_tempo")
            yield path.parent.name, band, mido.tempo2bpm(event.tempo)


def levels(folders, model):
    print(f"{'':<26}{'true':>8}{'found':>8}{'one level':>11}{'odd bars':>10}")
    for name, samples, tempo in whole_songs(folders):
        beats = mircrf.track_beats(samples, sr=RATE, model=model)
        grid = np.arange(beats.times[0], beats.times[-1], 60 / (tempo or beats.tempo))
        lengths = np.diff([index for index, beat in enumerate(beats) if beat.position == 1])
        share, odd = share_at_one_level(grid, beats.times), (lengths != beats.meter).sum()
        print(f"{name:<26}{tempo or np.nan:8.2f}{beats.tempo:8.2f}{share:11.1%}{odd:10}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trial", choices=["cuts", "levels"])
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--model", type=Path)
    args = parser.parse_args()
    if args.trial == "levels":
        levels(args.folders, args.model)
    else:
        for folder in args.folders:
            cuts(folder, args.model)


if __name__ == "__main__":
    main()
