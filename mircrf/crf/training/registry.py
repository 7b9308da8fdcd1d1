"""The trainers by name. Importing this loads SciPy, so only `fit` does."""

from functools import partial

from mircrf.crf.training import online, owlqn, scaling, smooth
from mircrf.crf.training.objective import Trainer

TRAINERS: dict[str, Trainer] = {
    "lbfgs": smooth.lbfgs,
    "owlqn": owlqn.owlqn,
    "cg": smooth.conjugate_gradient,
    "newton": smooth.newton,
    "sgd": online.sgd,
    "gis": scaling.iterative_scaling,
    "perceptron": online.perceptron,
    "averaged-perceptron": partial(online.perceptron, averaged=True),
}
