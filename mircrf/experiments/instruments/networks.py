"""The learned features of a recipe. Each stage of each network is cached, as it takes minutes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mircrf.experiments.cache import cached
from mircrf.experiments.instruments.corpus import Ear, Pool
from mircrf.experiments.instruments.settings import FeatureSettings, Network
from mircrf.experiments.splits import stable_seed
from mircrf.storage.model_file import Arrays
from mircrf.synthesis.banks import HABITS
from mircrf.tasks.instruments.feature_functions import Encoder, embedding
from mircrf.tasks.instruments.model import load_model


def learn_features(settings: FeatureSettings, pools: Sequence[Pool], ear: Ear) -> Encoder:
    networks = list(load_model().encoder.networks) if settings.shipped_networks else []
    for index, network in enumerate(settings.networks):
        start = pretrained(network, index, pools, ear)
        slower = replace(network, learning_rate=network.learning_rate / (2 if start else 1))
        weights = _trained(slower, index, [p for p in pools if not p.is_recording], ear, start)
        networks.append(embedding(weights))
    return Encoder(networks, settings.timbre)


def pretrained(network: Network, index: int, pools: Sequence[Pool], ear: Ear) -> Arrays:
    if not network.made_steps:
        return {}
    first_stage = replace(network, steps=network.made_steps, made_steps=0)
    return _trained(first_stage, index, [pool for pool in pools if pool.group is None], ear, {})


def _trained(network: Network, index: int, pools: list[Pool], ear: Ear, start: Arrays) -> Arrays:
    def make() -> tuple[None, Arrays]:
        from mircrf.tasks.instruments.network_training import train_network

        rng = np.random.default_rng(stable_seed(ear.seed, index, bool(start)))
        takes = ear.all_examples(pools)
        return None, train_network(takes, labels, network, network.steps, rng, start)

    # The instruments that can be rendered come first, so both stages agree on their columns.
    labels = list(dict.fromkeys([*HABITS, *sorted(pool.instrument for pool in pools)]))
    heard = [(pool.digest, pool.instrument) for pool in pools]
    return cached(ear.cache, ("instrument network", 1, network, index, heard, start), make)[1]
