"""What a note recipe learns from: recordings, and takes on fonts and on real players' notes."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mircrf.corpora.registry import INSTRUMENTS, usable_items
from mircrf.errors import InputError
from mircrf.experiments.cache import Entry, cached, content_digest
from mircrf.experiments.context import Run
from mircrf.experiments.splits import stable_seed
from mircrf.experiments.study import Track
from mircrf.features import FrontEnd
from mircrf.features.semitones import SAMPLE_RATE
from mircrf.features.spectrum import shifted
from mircrf.io.audio import load_audio
from mircrf.music.note import Note
from mircrf.nn.trunk import Network
from mircrf.synthesis.arranging import arrange
from mircrf.synthesis.banks import HABITS, Sample, find_bank, font_bank, recorded_bank
from mircrf.synthesis.degrading import Conditions, applause, degrade
from mircrf.synthesis.ensembles import play_together
from mircrf.tasks.notes.baselines import thresholds
from mircrf.tasks.notes.network import BINS, note_evidence
from mircrf.tasks.notes.settings import Render, Source

DOUBTFUL = 0  # in place of the velocity of a note that may not be there
_LEVELS_PER_UNIT = 32  # spectra are kept as bytes
_RECORDED = Conditions(0.05, 0.15, 0.85, 0.4, 0.9, lowest_cut=-2, body=3, wettest=5, noise=(22, 70))
_ON_A_FONT, _NOISE_ALONE = 0.4, 0.02  # shares of the takes
_FEWEST_SAMPLES = 8
_KEYS_HEARD = (-2, 0, 2)  # semitones
_DOUBT, _BELIEF = 0.25, 0.5  # onsets between these are neither taught nor denied


class Example(NamedTuple):
    """`notes` has rows of start, end, pitch and velocity. An end that is not known is NaN."""

    spectra: np.ndarray
    notes: np.ndarray
    is_model_labelled: bool = False

    def levels(self, frames: slice = slice(None)) -> np.ndarray:
        """The spectra as the front end gave them."""
        return self.spectra[frames] * np.float32(1 / _LEVELS_PER_UNIT)


@dataclass(frozen=True)
class Sounds:
    """Sound fonts or folders of patches, and each source's recordings of each instrument."""

    cache: Path
    fonts: tuple[Path, ...]
    recordings: tuple[tuple[str, tuple[Path, ...]], ...]
    digest: str

    @classmethod
    def of(cls, render: Render, run: Run, *, held_out: bool) -> "Sounds":
        def is_wanted(name: str) -> bool:
            is_on_this_side = (name in render.held_out) == held_out or not render.held_out
            return is_on_this_side and name not in render.without

        fonts = tuple(find_bank(name, run.data) for name in render.sound_fonts if is_wanted(name))
        if all(map(Path.is_dir, fonts)):
            raise InputError(f"{run.recipe_path}: render: held_out must leave a font on each side")
        files = defaultdict(list)
        folders = [run.data / render.recordings] if render.recordings else []
        for item in (i for one in folders for i in usable_items("sources", one, INSTRUMENTS)):
            if is_wanted(item.group()) and (name := item.read("instrument")) in HABITS:
                files[name, item.group()].append(item.path)
        recordings = tuple((name, tuple(paths)) for (name, _), paths in files.items())
        digest = content_digest([[font.name for font in fonts], recordings])
        return cls(run.cache, fonts, recordings, digest)

    def bank(self, instrument: str, rng: np.random.Generator) -> Sequence[Sample]:
        """Real players are drawn twice as often as a font."""
        own = [files for name, files in self.recordings if name == instrument]
        choices = [*own, *own, *((font,) for font in self.fonts)]
        files, program = (
            choices[rng.integers(len(choices))],
            rng.choice(HABITS[instrument].programs),
        )
        bank = _bank(self.cache, instrument, files, int(program) if files not in own else None)
        return bank if len(bank) >= _FEWEST_SAMPLES else []


@cache
def _bank(
    folder: Path, instrument: str, files: tuple[Path, ...], program: int | None
) -> list[Sample]:
    def cut() -> Entry:
        if program is None:
            recordings = (load_audio(file, None, rate=SAMPLE_RATE) for file in files)
            bank = recorded_bank(recordings, HABITS[instrument])
        else:
            bank = font_bank(files[0], program, HABITS[instrument], np.random.default_rng(program))
        waves = {str(n): (127 * 256 * one.wave).astype(np.int16) for n, one in enumerate(bank)}
        return [one.pitch for one in bank], waves

    pitches, waves = cached(folder, ("bank", 1, instrument, list(map(str, files)), program), cut)
    return [Sample(pitch, waves[str(n)] / np.float32(2**15)) for n, pitch in enumerate(pitches)]


def cached_examples(
    track: Track,
    source: Source,
    render: Render,
    sounds: Sounds | None,
    run: Run,
    front_end: FrontEnd,
) -> list[Example]:
    def heard() -> Iterator[tuple[np.ndarray, Iterable[Note]]]:
        if sounds:
            rng = np.random.default_rng(stable_seed(run.seed, source.name, track.id))
            yield from _takes(track, source, render.seconds, sounds, rng)
        else:
            notes = [] if source.layout == "unlabelled" else track.item.read("notes")
            yield track.item.read("audio", rate=SAMPLE_RATE), notes

    def entry() -> Entry:
        arrays = {}
        for n, (samples, notes) in enumerate(heard()):
            levels = np.rint(front_end(samples) * _LEVELS_PER_UNIT).clip(0, 255)
            arrays[f"spectra{n}"] = levels.astype(np.uint8)
            arrays[f"notes{n}"] = np.reshape([x[:4] for x in notes if x.program >= 0], (-1, 4))
        return len(arrays) // 2, arrays

    how = sounds and (sounds.digest, render.seconds, source.played_by, source.takes, source.name)
    key = "note examples", 2, track.digest, front_end.key, how and (how, track.share, run.seed)
    count, arrays = cached(run.cache, key, entry)
    return [Example(arrays[f"spectra{n}"], arrays[f"notes{n}"]) for n in range(count)]


def _takes(
    track: Track, source: Source, seconds: float, sounds: Sounds, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, list[Note]]]:
    written, fonts = track.item.piece(), [font for font in sounds.fonts if font.is_file()]
    for _ in range(source.takes if track.share == "pretrain" else 1):
        casting = source.played_by[rng.integers(len(source.played_by))]
        piece = replace(written, style=written.style if casting == "arranged" else casting)
        lead = rng.uniform(0.05, 0.6)
        piece = arrange(piece, rng, seconds=seconds - 1).warped(lambda t, lead=lead: t + lead)  # type: ignore[misc]
        is_noise = track.share == "pretrain" and rng.random() < _NOISE_ALONE
        if is_noise or not piece.notes:
            samples, notes = applause(int(seconds * SAMPLE_RATE), SAMPLE_RATE, rng), list[Note]()
            samples = samples if rng.random() < 0.5 else rng.permutation(samples)
        else:
            banks = (lambda *_: []) if rng.random() < _ON_A_FONT else sounds.bank
            font, length = fonts[rng.integers(len(fonts))], min(piece.end + 1, seconds)
            samples, notes = play_together(piece.notes, banks, font, length, rng)
        yield degrade(samples, SAMPLE_RATE, rng, _RECORDED), notes


def model_labelled(example: Example, network: Network, run: Run) -> Example:
    """With the notes on which the network agrees with itself, hearing it in several keys."""

    def label() -> Entry:
        heard = (
            np.roll(note_evidence(network, shifted(example.levels(), BINS * shift)), -shift, axis=1)
            for shift in _KEYS_HEARD
        )
        notes = thresholds(sum(heard, np.zeros(1)) / len(_KEYS_HEARD), _DOUBT)
        rows = [(*n[:3], n.velocity if n.confidence > _BELIEF else DOUBTFUL) for n in notes]
        return None, {"notes": np.reshape(rows, (-1, 4))}

    key = "model-labelled notes", 2, network, example.spectra
    return Example(example.spectra, cached(run.cache, key, label)[1]["notes"], True)
