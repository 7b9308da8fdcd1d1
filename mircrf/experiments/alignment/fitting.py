"""A recipe's model, and the structures that it is compared with, from a set of pieces."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

from mircrf.crf import TimedLatticeCRF
from mircrf.errors import InputError
from mircrf.experiments.alignment.corpus import Piece
from mircrf.experiments.alignment.examples import make_example
from mircrf.experiments.alignment.networks import note_network
from mircrf.experiments.alignment.settings import Recipe
from mircrf.experiments.cache import cached, content_digest
from mircrf.experiments.splits import split_groups
from mircrf.parallel.workers import Mapper
from mircrf.tasks.alignment.model import AlignmentModel, load_model
from mircrf.tasks.alignment.training import Example, Fitting, fit_state_crf, train_model

_NETWORK_SHARE = 0.6

logger = logging.getLogger("mircrf")


class Fitted(NamedTuple):
    model: AlignmentModel
    structures: dict[str, TimedLatticeCRF]


def fit(
    recipe: Recipe,
    checkpoints: Path,
    pretraining: Sequence[Piece],
    training: Sequence[Piece],
    l2: float,
    mapper: Mapper,
) -> Fitted:
    """Without `pretraining` pieces, the network takes a share of the `training` ones."""
    training = [piece for piece in training if piece.takes]
    if not pretraining:
        pretraining, training = _divided(training, recipe.seed)
    heard, timed = ([job for p in pieces for job in p.takes] for pieces in (pretraining, training))
    network = note_network(recipe, heard, mapper)
    fitting = Fitting(l2, recipe.trainer.max_iter, recipe.trainer.type)
    key = content_digest([l2, [job.key for job in heard], [job.key for job in timed]])

    @cache
    def examples() -> list[Example]:
        logger.info("fitting the CRFs on %d takes", len(timed))
        return list(mapper(partial(make_example, network), timed))

    def structure(name: str) -> TimedLatticeCRF:
        state = cached(
            checkpoints,
            (key, name, "state"),
            lambda: fit_state_crf(examples(), name, fitting).get_state(),
        )
        return TimedLatticeCRF.from_state(*state)

    others = {str(n): structure(n) for n in recipe.model.compare if n != recipe.model.type}
    with suppress(InputError):
        return Fitted(load_model(checkpoints / f"{key}.model"), others)
    model = train_model(examples(), network, recipe.model.type, fitting)
    model.save(checkpoints / f"{key}.model")
    return Fitted(model, others)


def _divided(pieces: Sequence[Piece], seed: int) -> tuple[list[Piece], list[Piece]]:
    groups = {piece.group for piece in pieces}
    if len(groups) < 2:
        raise InputError("training needs two pieces: one for the network, and one for the CRFs")
    chosen = split_groups(groups, {"pretrain": _NETWORK_SHARE}, seed)
    return [p for p in pieces if p.group in chosen], [p for p in pieces if p.group not in chosen]
