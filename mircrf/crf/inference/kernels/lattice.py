"""Scaled forward-backward over events, each with a few candidate times and a hidden rate."""

import numpy as np

from mircrf.crf.inference.kernels.jit import kernel

_NEGLIGIBLE = 1e-200


@kernel
def infer_lattice(lattice: tuple, factors: tuple, counts: tuple) -> float:
    """Return log Z, and add to the `counts` of the first three `factors`, which are not logs.

    The step from event e at time t to the next at t + d goes from rate j to rate k with the factor
    ``changes[kinds[e], j, k] * gaps[kinds[e], gap_codes[d] - expected_codes[e, k]]``. The last
    index is clipped to the table, and the factor of a negative d is `disorder`.
    """
    times, kinds, gap_codes, expected_codes = lattice
    (nodes, gaps, changes, disorder), (marginals, gap_counts, change_counts) = factors, counts
    n_events, n_candidates = times.shape
    n_rates, top = changes.shape[1], gaps.shape[1] - 1
    forward = np.zeros((n_events, n_candidates, n_rates))
    scales, changed = np.zeros(n_events), np.zeros(n_rates)
    log_z = 0.0
    for e in range(n_events):
        for a in range(n_candidates):
            if e == 0:
                for k in range(n_rates):
                    forward[0, a, k] = 1 / n_rates
            elif _change(forward, e - 1, a, changes, kinds[e - 1], changed):
                for b in range(n_candidates):
                    gap = times[e, b] - times[e - 1, a]
                    if nodes[e, b] > 0 and gap >= 0:
                        for k in range(n_rates):
                            cell = min(max(gap_codes[gap] - expected_codes[e - 1, k], 0), top)
                            forward[e, b, k] += changed[k] * gaps[kinds[e - 1], cell]
                    elif nodes[e, b] > 0:
                        for k in range(n_rates):
                            forward[e, b, k] += changed[k] * disorder
        for b in range(n_candidates):
            for k in range(n_rates):
                forward[e, b, k] *= nodes[e, b]
                scales[e] += forward[e, b, k]
        for b in range(n_candidates):
            for k in range(n_rates):
                forward[e, b, k] /= scales[e]
        log_z += np.log(scales[e])

    backward, ahead = np.ones((n_candidates, n_rates)), np.zeros((n_candidates, n_rates))
    onward = np.zeros(n_rates)
    for e in range(n_events - 1, -1, -1):
        for b in range(n_candidates):
            for k in range(n_rates):
                marginals[e, b] += forward[e, b, k] * backward[b, k]
                ahead[b, k] = backward[b, k] * nodes[e, b] / scales[e]
                backward[b, k] = 0.0
        for a in range(n_candidates if e else 0):
            kind = kinds[e - 1]
            if not _change(forward, e - 1, a, changes, kind, changed):
                continue
            for k in range(n_rates):
                onward[k] = 0.0
            for b in range(n_candidates):
                gap = times[e, b] - times[e - 1, a]
                if nodes[e, b] > 0 and gap >= 0:
                    for k in range(n_rates):
                        cell = min(max(gap_codes[gap] - expected_codes[e - 1, k], 0), top)
                        flow = gaps[kind, cell] * ahead[b, k]
                        onward[k] += flow
                        gap_counts[kind, cell] += flow * changed[k]
                elif nodes[e, b] > 0:
                    for k in range(n_rates):
                        onward[k] += disorder * ahead[b, k]
            for j in range(n_rates):
                total, share = 0.0, forward[e - 1, a, j]
                for k in range(n_rates):
                    flow = changes[kind, j, k] * onward[k]
                    total += flow
                    change_counts[kind, j, k] += flow * share
                backward[a, j] = total
    return log_z


@kernel
def _change(
    forward: np.ndarray, e: int, a: int, changes: np.ndarray, kind: int, changed: np.ndarray
) -> bool:
    """Carry one candidate's mass through a change of rate; false if it has next to none."""
    mass = 0.0
    for k in range(len(changed)):
        mass += forward[e, a, k]
        changed[k] = 0.0
    if mass < _NEGLIGIBLE:
        return False
    for j in range(len(changed)):
        share = forward[e, a, j]
        for k in range(len(changed)):
            changed[k] += share * changes[kind, j, k]
    return True
