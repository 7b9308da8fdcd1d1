"""A beat model: a CRF for beats, one for bars, and the networks that feed them if it has any."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mircrf.crf import ChainCRF, SparseChainCRF
from mircrf.features import FrontEnd
from mircrf.features.rhythm import RHYTHM_FRONT_END, RhythmFeatures
from mircrf.nn.trunk import Level, Network, Trunk, upgrade_network
from mircrf.storage.model_file import Arrays, Header, StoredModel
from mircrf.tasks.beats import bar_crf
from mircrf.tasks.beats.beat_crf import Found
from mircrf.tasks.beats.beat_graph import LABEL_COUNT
from mircrf.tasks.beats.feature_functions import Evidence, classic_evidence, learned_evidence
from mircrf.tasks.beats.networks import BAR_TRUNK, FRAME_TRUNK, activations
from mircrf.tasks.beats.states import BAR_STATES

SHIPPED_MODEL = Path(__file__).with_name("beats.model")


@dataclass(frozen=True)
class Networks:
    frame: Network
    bar: Network


class Observations:
    """One recording as the two CRFs see it, through the networks or through classic features."""

    def __init__(self, features: RhythmFeatures, networks: Networks | None) -> None:
        self.features, self._networks = features, networks
        self.activations = activations(networks.frame, features) if networks else None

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


def _from_format_1(header: Header, arrays: Arrays) -> None:
    header["front_end"], header["networks"] = header["features"], None
    if header["learned"]:
        slow = Level(2, (1, 2, 4, 8), (6, 3)), Level(2, (2, 4, 8, 16), (12, 5, 1))
        levels = Level(1, (1,), (1,)), Level(2, (1, 2), (1,)), *slow
        frame = Trunk(81, 22, levels, learned_pooling=True)
        bar = Trunk(146, 11, (Level(1, (1, 1, 2, 3, 4, 1, 8, 6, 1)),))
        header["networks"] = {
            "frame": upgrade_network(frame, arrays, "frame_network", "networks/frame"),
            "bar": upgrade_network(bar, arrays, "bar_network", "networks/bar"),
        }


@dataclass(frozen=True)
class BeatModel(StoredModel):
    TASK, SHIPPED, UPGRADES = "beats", SHIPPED_MODEL, (_from_format_1,)

    beats: SparseChainCRF
    bars: ChainCRF
    networks: Networks | None = None
    front_end: FrontEnd[RhythmFeatures] = RHYTHM_FRONT_END

    def check(self) -> None:
        if (len(self.beats.labels_), len(self.bars.labels_)) != (LABEL_COUNT, len(BAR_STATES)):
            raise ValueError("its labels are not those of beats and bars")
        if self.networks:
            self.networks.frame.check_fits(FRAME_TRUNK)
            self.networks.bar.check_fits(BAR_TRUNK)


load_model = BeatModel.load
