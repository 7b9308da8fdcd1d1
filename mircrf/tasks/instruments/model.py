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
from mircrf.tasks.instruments.feature_functions import DESIGN, Encoder, segment_posteriors, segments
from mircrf.tasks.instruments.front_end import TICK_RATE, SoloFeatures
from mircrf.tasks.instruments.smoothing import Posteriors, Smoother

FORMAT_VERSION = 1
SHIPPED_MODEL = Path(__file__).with_name("instruments.model")
SILENCE = "N"


@dataclass(frozen=True)
class InstrumentModel:
    """`provenance` records the recipe and the data that made it."""

    encoder: Encoder
    standard: np.ndarray  # (2, width): the mean and the deviation of the features in training
    crf: HiddenCRF
    smoother: Smoother = field(default_factory=Smoother)
    provenance: dict[str, Any] = field(default_factory=dict)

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

    def save(self, path: PathLike) -> None:
        crf_header, crf_arrays = self.crf._get_state()
        header = {
            "networks": len(self.encoder.networks),
            "timbre": self.encoder.timbre,
            "timeline": asdict(self.smoother),
            "provenance": self.provenance,
            "crf": crf_header,
        }
        arrays = {"standard": self.standard} | nested("crf", crf_arrays)
        for index, weights in enumerate(self.encoder.networks):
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
    encoder, standard = Encoder(networks, bool(header["timbre"])), arrays["standard"]
    crf = HiddenCRF._from_state(header["crf"], within("crf", arrays))
    if crf.n_features_ not in (encoder.width, 2 * encoder.width) or standard.shape != (
        2,
        encoder.width,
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
    timeline = Smoother(numbers[0], numbers[1], tuple(numbers[2:]))
    return InstrumentModel(encoder, standard, crf, timeline, header["provenance"])


def _network(weights: Arrays) -> Arrays:
    if {k: w.shape for k, w in weights.items()} != DESIGN.shapes(len(weights["in.bias"])):
        raise ValueError("a network's weights have the wrong shapes")
    return {name: weight.astype(np.float32) for name, weight in weights.items()}
