"""Solos on five synthetic instruments, four specimens of each."""

from pathlib import Path

import numpy as np

from mircrf.synthesis import sines
from mircrf.synthesis.sines import TIMBRES, tone, write_audio

_PROGRAMS = {
    "clarinet": sines.CLARINET,
    "flute": sines.FLUTE,
    "guitar": sines.GUITAR,
    "trumpet": sines.TRUMPET,
    "violin": sines.VIOLIN,
}
_SPECIMENS, _NOTES = 4, 20


def solo(instrument: str, rng: np.random.Generator) -> np.ndarray:
    """About eight seconds, on a specimen whose harmonics differ a little from any other's."""
    usual = TIMBRES[_PROGRAMS[instrument]]
    gains = rng.lognormal(0, 0.35, len(usual.harmonics))
    timbre = usual._replace(harmonics=tuple(usual.harmonics * gains))
    pitches = np.clip(67 + np.cumsum(rng.integers(-4, 5, _NOTES)), 57, 79).tolist()
    wave = np.concatenate([tone(pitch, rng.uniform(0.2, 0.6), timbre) for pitch in pitches])
    return 0.7 * wave / np.abs(wave).max() + rng.normal(0, 0.001, len(wave))


def write(folder: Path) -> None:
    rng = np.random.default_rng(0)
    for instrument in _PROGRAMS:
        for specimen in range(1, _SPECIMENS + 1):
            write_audio(folder / instrument / f"solo{specimen}.flac", solo(instrument, rng))
