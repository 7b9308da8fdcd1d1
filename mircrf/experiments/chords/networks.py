"""Training a recipe's networks side by side, and keeping each once it is done."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import cache
from threading import Event, Lock

from mircrf.errors import InputError
from mircrf.experiments.cache import digest_of
from mircrf.experiments.chords.corpus import Corpus
from mircrf.experiments.context import Run
from mircrf.experiments.memory import Overflow, allowance
from mircrf.experiments.splits import stable_seed
from mircrf.features.chords import ChordFeatures
from mircrf.nn.trunk import Network
from mircrf.storage.archive import read_archive, write_archive
from mircrf.storage.model_file import decode, encode
from mircrf.tasks.chords.training import Example, NetworkSettings

_KIND, _VERSION = "chord network", 1


def train_networks(
    networks: Sequence[NetworkSettings], corpora: Mapping[str, Corpus], run: Run, seed: int
) -> list[Network]:
    """Threads, because PyTorch releases the interpreter and the examples are too large to copy."""
    stop, loading = Event(), Lock()
    overflow = Overflow(allowance(run) * run.jobs, run.cache)

    @cache
    def examples_of(name: str) -> list[Example]:
        return [_held(take.for_training(), overflow) for take in corpora[name].parts["pretrain"]]

    def train(index: int) -> Network:
        from mircrf.tasks.chords.network_training import train_network

        settings = networks[index]
        data = [corpora[name].identity for name in settings.mix]
        checkpoint = run.cache / f"network-{digest_of(repr((settings, data, index)).encode())}.zip"
        with suppress(InputError):
            return decode(Network, *read_archive(checkpoint, kind=_KIND, version=_VERSION))
        with loading:
            examples = {name: examples_of(name) for name in settings.mix}
        weights = train_network(examples, settings, stable_seed(seed, index), stop)
        write_archive(checkpoint, *encode(weights), kind=_KIND, version=_VERSION)
        return weights

    with ThreadPoolExecutor(run.jobs) as pool:
        try:
            return list(pool.map(train, range(len(networks))))
        finally:
            stop.set()


def _held(example: Example, overflow: Overflow) -> Example:
    chroma, spectrum = example.features.chroma, example.features.spectrum
    spectrum = None if spectrum is None else overflow.hold(spectrum)
    return replace(example, features=ChordFeatures(overflow.hold(chroma), spectrum))
