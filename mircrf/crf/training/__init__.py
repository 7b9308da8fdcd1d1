"""The trainers by name. They see a model only as the `Objective` of `objective.py`."""

from functools import partial

from mircrf.crf.training import online, whole_batch
from mircrf.crf.training.objective import Trainer

TRAINERS: dict[str, Trainer] = {
    "lbfgs": whole_batch.lbfgs,
    "owlqn": whole_batch.owlqn,
    "cg": whole_batch.conjugate_gradient,
    "newton": whole_batch.newton,
    "sgd": online.sgd,
    "gis": whole_batch.iterative_scaling,
    "perceptron": online.perceptron,
    "averaged-perceptron": partial(online.perceptron, averaged=True),
}
