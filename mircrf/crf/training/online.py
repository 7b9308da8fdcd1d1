"""Trainers that update after every few examples. One iteration is one pass over the data."""

import numpy as np

from mircrf.crf.training.objective import Objective

_LARGEST_MINIBATCH, _LEAST_STEPS = 32, 16


def sgd(objective: Objective, weights: np.ndarray) -> tuple[np.ndarray, bool]:
    """Stochastic gradient descent that sets its own rate.

    A pass that lowers the objective raises the rate a little; any other is undone and halves it.
    """
    n = objective.loss.n_examples
    n_steps = max(min(n, _LEAST_STEPS), n // _LARGEST_MINIBATCH)
    value, gradient = objective.smooth(weights)
    if not gradient.any():
        return weights, True
    # Start from the inverse of the curvature along the gradient.
    probe = 1e-3 * gradient / np.linalg.norm(gradient)
    bend = np.linalg.norm(objective.smooth(weights - probe)[1] - gradient) / 1e-3
    rate = n_steps / max(float(bend), 1e-6)
    for _ in range(objective.max_iter):
        trial = weights.copy()
        for examples in np.array_split(objective.random.permutation(n), n_steps):
            trial -= rate * objective.loss.subset(examples.tolist()).evaluate(trial)[1]
            # The penalty's step is implicit, which keeps it stable at any rate.
            shrinkage = 1 + rate * objective.l2 * len(examples) / n
            trial = objective.centre + (trial - objective.centre) / shrinkage
        new_value, _ = objective.smooth(trial)
        if new_value < value:
            weights, value, rate = trial, new_value, rate * 1.1
        else:
            rate /= 2
        if objective.record(weights, value):
            return weights, True
    return weights, False


def perceptron(
    objective: Objective, weights: np.ndarray, *, averaged: bool = False
) -> tuple[np.ndarray, bool]:
    """Add the features of the true structure and subtract those of the predicted one.

    There is no penalty. It reports the mistakes of each pass and has converged at none.
    """
    examples = [objective.loss.subset([index]) for index in range(objective.loss.n_examples)]
    weights, mean, steps = weights.copy(), weights.copy(), 0
    result = mean if averaged else weights
    for _ in range(objective.max_iter):
        mistakes = 0
        for index in objective.random.permutation(len(examples)):
            _, surplus = examples[index].evaluate(weights, best=True)
            mistakes += bool(surplus.any())
            weights -= surplus
            steps += 1
            if averaged:
                mean += (weights - mean) / steps
        objective.record(result, mistakes)
        if not mistakes:
            return result, True
    return result, False
