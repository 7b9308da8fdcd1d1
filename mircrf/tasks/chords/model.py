"""A chord model's file: a chain CRF, the networks that feed it, and the CRF above it on beats."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from mircrf.crf import ChainCRF
from mircrf.errors import InputError
from mircrf.features import FrontEnd
from mircrf.features.chords import CHORD_FRONT_END, ChordFeatures
from mircrf.nn.trunk import Level, Network, Trunk, upgrade_network
from mircrf.storage.atomic import PathLike
from mircrf.storage.model_file import Arrays, Header, StoredModel
from mircrf.tasks.chords.context import OBSERVATION_SHAPE
from mircrf.tasks.chords.feature_functions import (
    CHROMA_TRUNK,
    SPECTRUM_TRUNK,
    Function,
    OwnFeature,
    observation_count,
)
from mircrf.tasks.chords.states import state_labels

SHIPPED_MODEL = Path(__file__).with_name("chords.model")


def _from_format_1(header: Header, arrays: Arrays) -> None:
    header.setdefault("functions", [])


def _from_format_2(header: Header, arrays: Arrays) -> None:
    header["front_end"] = header["features"] | {"name": "chords"}
    levels = Level(1, (1,), (1,)), Level(2, (1, 2), (1,)), Level(4, (1, 2, 4, 8))
    names, networks = {"^chroma$": "in.across", "^bias$": "in.bias"}, []
    for n in range(header["networks"]):
        spectrum = 63 * (f"network{n}/spectrum.in" in arrays)
        trunk = Trunk(0, 34, levels, messages=6, across=2, spectrum=spectrum)
        networks.append(upgrade_network(trunk, arrays, f"network{n}", f"networks/{n}", names))
    header["networks"], header["own"] = networks, header["functions"]


def _from_format_3(header: Header, arrays: Arrays) -> None:
    header["context"] = None


@dataclass(frozen=True)
class ChordModel(StoredModel):
    TASK, SHIPPED = "chords", SHIPPED_MODEL
    UPGRADES = _from_format_1, _from_format_2, _from_format_3

    crf: ChainCRF
    networks: Sequence[Network]
    vocabulary: str
    own: Sequence[OwnFeature] = ()
    front_end: FrontEnd[ChordFeatures] = CHORD_FRONT_END
    context: ChainCRF | None = None

    def check(self) -> None:
        for network in self.networks:
            network.check_fits(CHROMA_TRUNK, SPECTRUM_TRUNK)
        if list(self.crf.labels_) != state_labels(self.vocabulary):
            raise ValueError("its labels are not those of its vocabulary")
        added = sum(feature.width for feature in self.own)
        if self.crf.n_features_ != observation_count(learned=bool(self.networks)) + added:
            raise ValueError("its CRF expects other features")
        if self.context and self.context.weights_["observation"].shape != OBSERVATION_SHAPE:
            raise ValueError("its context expects other features")


def load_model(
    path: PathLike | None = None, functions: Mapping[str, Function] | None = None
) -> ChordModel:
    """The model in a file, or the shipped one.

    A file only names the user's feature functions. The caller must hand them over, by those names.
    """
    model, functions = ChordModel.load(path), functions or {}
    for name in (feature.name for feature in model.own if feature.name not in functions):
        raise InputError(
            f"{path}: it needs the feature function {name!r}, and no model can run code; if you "
            "trust that function, name it with --function, or in a recipe's features.functions"
        )
    return replace(model, own=[replace(one, function=functions[one.name]) for one in model.own])
