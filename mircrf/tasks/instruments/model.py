"""An instrument model: its features, the hidden CRF that judges a second, and the chain above."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from mircrf.crf import HiddenCRF
from mircrf.storage.atomic import PathLike
from mircrf.storage.model_file import Arrays, nested, read_model, within, write_model
from mircrf.tasks.instruments.feature_functions import Features, judge, segments
from mircrf.tasks.instruments.hearing import TICK_RATE, Hearing
from mircrf.tasks.instruments.network import DESIGN
from mircrf.tasks.instruments.timeline import Opinions, Timeline

FORMAT_VERSION = 1
SHIPPED_MODEL = Path(__file__).with_name("instruments.model")
SILENCE = "N"


@dataclass(frozen=True)
class InstrumentModel:
    """`provenance` records the recipe and the data that made it."""

    features: Features
    standard: np.ndarray  # (2, width): the mean and the deviation of the features in training
    crf: HiddenCRF
    timeline: Timeline = field(default_factory=Timeline)
    provenance: dict[str, Any] = field(default_factory=dict)

    @property
    def labels(self) -> Sequence[str]:
        return self.crf.labels_

    def observe(self, hearing: Hearing) -> np.ndarray:
        return (self.features.observe(hearing) - self.standard[0]) / self.standard[1]

    def opinions(self, hearing: Hearing) -> Opinions:
        """Of a recording in which something sounds."""
        ticks = np.flatnonzero(hearing.sounding)
        windows = judge(self.crf, segments(self.observe(hearing), hop=1))
        around = (np.arange(len(ticks)) - TICK_RATE // 2).clip(0, len(windows) - 1)
        return Opinions(windows[around], np.diff(ticks, prepend=-1) > 1)

    def save(self, path: PathLike) -> None:
        crf_header, crf_arrays = self.crf._get_state()
        header = {
            "networks": len(self.features.networks),
            "timbre": self.features.timbre,
            "timeline": asdict(self.timeline),
            "provenance": self.provenance,
            "crf": crf_header,
        }
        arrays = {"standard": self.standard} | nested("crf", crf_arrays)
        for index, weights in enumerate(self.features.networks):
            arrays |= nested(
                f"network{index}", {k: w.astype(np.float16) for k, w in weights.items()}
            )
        write_model(path, header, arrays, task="instruments", version=FORMAT_VERSION)


def load_model(path: PathLike | None = None) -> InstrumentModel:
    """The model in a file, or the shipped one."""
    if path is None:
        return _shipped_model()
    return read_model(path, _build, task="instruments", version=FORMAT_VERSION)


@cache
def _shipped_model() -> InstrumentModel:
    return load_model(SHIPPED_MODEL)


def _build(header: dict[str, Any], arrays: Arrays) -> InstrumentModel:
    networks = [_network(within(f"network{index}", arrays)) for index in range(header["networks"])]
    features, standard = Features(networks, bool(header["timbre"])), arrays["standard"]
    crf = HiddenCRF._from_state(header["crf"], within("crf", arrays))
    if crf.n_features_ not in (features.width, 2 * features.width) or standard.shape != (
        2,
        features.width,
    ):
        raise ValueError("its CRF expects other features")
    if not all(isinstance(label, str) and label != SILENCE for label in crf.labels_):
        raise ValueError("its labels are not names of instruments")
    stored = header["timeline"]
    numbers = [
        float(n) for n in (stored["change"], stored["change_after_pause"], *stored["certainty"])
    ]
    if (
        len(numbers) != 4
        or not np.isfinite([*numbers, *standard.ravel()]).all()
        or 0 in standard[1]
    ):
        raise ValueError("its timeline or its scales are damaged")
    timeline = Timeline(numbers[0], numbers[1], tuple(numbers[2:]))
    return InstrumentModel(features, standard, crf, timeline, header["provenance"])


def _network(weights: Arrays) -> Arrays:
    if {k: w.shape for k, w in weights.items()} != DESIGN.shapes(len(weights["in.bias"])):
        raise ValueError("a network's weights have the wrong shapes")
    return {name: weight.astype(np.float32) for name, weight in weights.items()}
