"""An instrument model: its encoder, the hidden CRF that labels a second, and the chain above."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mircrf.crf import HiddenCRF
from mircrf.features import FrontEnd
from mircrf.nn.trunk import Level, Trunk, upgrade_network
from mircrf.storage.model_file import Arrays, Header, StoredModel
from mircrf.tasks.instruments.feature_functions import TRUNK, Encoder, segment_posteriors, segments
from mircrf.tasks.instruments.front_end import SOLO_FRONT_END, TICK_RATE, SoloFeatures
from mircrf.tasks.instruments.smoothing import Posteriors, Smoother

SHIPPED_MODEL = Path(__file__).with_name("instruments.model")
SILENCE, BAND = "N", "band"


def _from_format_1(header: Header, arrays: Arrays) -> None:
    levels = Level(1, (1,)), Level(2, (1, 2)), Level(2, (1, 2)), Level(2, (1, 2, 4))
    trunk = Trunk(280, 48, levels, learned_pooling=True)
    networks = [
        upgrade_network(trunk, arrays, f"network{n}", f"encoder/networks/{n}")
        for n in range(header["networks"])
    ]
    header["encoder"] = {"networks": networks, "timbre": header["timbre"]}
    header["front_end"], header["smoother"] = {"name": "solo", "version": 1}, header["timeline"]


@dataclass(frozen=True)
class InstrumentModel(StoredModel):
    TASK, SHIPPED, UPGRADES = "instruments", SHIPPED_MODEL, (_from_format_1,)

    encoder: Encoder
    standard: np.ndarray  # (2, width): the mean and the deviation of the features in training
    crf: HiddenCRF
    smoother: Smoother = field(default_factory=Smoother)
    front_end: FrontEnd[SoloFeatures] = SOLO_FRONT_END

    @property
    def labels(self) -> Sequence[str]:
        return self.crf.labels_

    def observe(self, features: SoloFeatures) -> np.ndarray:
        return (self.encoder.observe(features) - self.standard[0]) / self.standard[1]

    def posteriors(self, features: SoloFeatures) -> Posteriors:
        """Of a recording in which something sounds."""
        ticks = np.flatnonzero(features.sounding)
        windows = segment_posteriors(self.crf, segments(self.observe(features), hop=1))
        around = (np.arange(len(ticks)) - TICK_RATE // 2).clip(0, len(windows) - 1)
        return Posteriors(windows[around], np.diff(ticks, prepend=-1) > 1)

    def check(self) -> None:
        for network in self.encoder.networks:
            network.check_fits(TRUNK)
        width = self.encoder.width
        if self.crf.n_features_ not in (width, 2 * width) or self.standard.shape != (2, width):
            raise ValueError("its CRF expects other features")
        if not all(isinstance(label, str) and label != SILENCE for label in self.labels):
            raise ValueError("its labels are not names of instruments")
        if 0 in self.standard[1]:
            raise ValueError("its scales are damaged")


load_model = InstrumentModel.load
