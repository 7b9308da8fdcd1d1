"""A beat model: a CRF for beats, one for bars, and the networks that feed them if it has any."""

from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mircrf.crf import ChainCRF, SparseChainCRF
from mircrf.features.rhythm import SETTINGS, RhythmFeatures
from mircrf.nn.trunk import Architecture
from mircrf.storage.atomic import PathLike
from mircrf.storage.model_file import Arrays, nested, read_model, within, write_model
from mircrf.tasks.beats import bar_crf
from mircrf.tasks.beats.beat_crf import Found
from mircrf.tasks.beats.beat_graph import LABEL_COUNT
from mircrf.tasks.beats.feature_functions import Evidence, classic_evidence, learned_evidence
from mircrf.tasks.beats.networks import BAR_TRUNK, FRAME_TRUNK, activations
from mircrf.tasks.beats.states import BAR_STATES

FORMAT_VERSION = 1
SHIPPED_MODEL = Path(__file__).with_name("beats.model")


class Networks(NamedTuple):
    frame: Arrays
    bar: Arrays


class Observations:
    """One recording as the two CRFs see it, through the networks or through classic features."""

    def __init__(self, features: RhythmFeatures, networks: Networks | None) -> None:
        self.features, self._networks = features, networks
        self.activations = networks and activations(networks.frame, features)

    def beat_evidence(self) -> Evidence:
        if self.activations is None:
            return classic_evidence(self.features)
        return learned_evidence(self.activations)

    def refined(self, found: Found) -> Found:
        """Beats centred on the network's peaks, and only as sure as those are.

        The CRF counts evidence that is not independent, so its marginals alone are sure of nearly
        any beat, and of a whole frame for it.
        """
        if self.activations is None:
            return found
        nearby = np.round(found.frames).astype(int)[:, None] + np.arange(-2, 3)
        logits = self.activations.beat.take(nearby, mode="clip")
        odds = np.exp(logits.clip(-30, 30), dtype=float)
        centres = (odds * nearby).sum(axis=1) / odds.sum(axis=1)
        return Found(centres, found.confidences * (odds / (1 + odds)).max(axis=1))

    def bar_observations(self, times: np.ndarray) -> np.ndarray:
        if self._networks is None or self.activations is None:
            return bar_crf.classic_observations(self.features, times)
        return bar_crf.learned_observations(
            self.features, times, self.activations, self._networks.bar
        )


@dataclass(frozen=True)
class BeatModel:
    """`provenance` records the recipe and the data that made it."""

    beats: SparseChainCRF
    bars: ChainCRF
    networks: Networks | None = None
    provenance: dict[str, Any] = field(default_factory=dict)

    def save(self, path: PathLike) -> None:
        header = {
            "features": SETTINGS,
            "learned": bool(self.networks),
            "provenance": self.provenance,
        }
        arrays: Arrays = {}
        for name, crf in {"beats": self.beats, "bars": self.bars}.items():
            header[name], own = crf._get_state()
            arrays |= nested(name, own)
        for name, weights in self.networks._asdict().items() if self.networks else ():
            arrays |= nested(f"{name}_network", weights)
        write_model(path, header, arrays, task="beats", version=FORMAT_VERSION)


def load_model(path: PathLike | None = None) -> BeatModel:
    """The model in a file, or the shipped one."""
    if path is None:
        return _shipped_model()
    return read_model(path, _build, task="beats", version=FORMAT_VERSION)


@cache
def _shipped_model() -> BeatModel:
    return load_model(SHIPPED_MODEL)


def _build(header: dict[str, Any], arrays: Arrays) -> BeatModel:
    if header["features"] != SETTINGS:
        raise ValueError(f"it needs the features {header['features']}")
    beats = SparseChainCRF._from_state(header["beats"], within("beats", arrays))
    bars = ChainCRF._from_state(header["bars"], within("bars", arrays))
    if (len(beats.labels_), len(bars.labels_)) != (LABEL_COUNT, len(BAR_STATES)):
        raise ValueError("its labels are not those of beats and bars")
    networks = None
    if header["learned"]:
        networks = Networks(
            _checked(FRAME_TRUNK, within("frame_network", arrays)),
            _checked(BAR_TRUNK, within("bar_network", arrays)),
        )
    return BeatModel(beats, bars, networks, header["provenance"])


def _checked(design: Architecture, weights: Arrays) -> Arrays:
    if {name: array.shape for name, array in weights.items()} != design.shapes(
        len(weights["in.bias"])
    ):
        raise ValueError("a network's weights have the wrong shapes")
    return {name: array.astype(np.float32, copy=False) for name, array in weights.items()}
