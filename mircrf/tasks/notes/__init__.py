"""Notes: a semi-Markov CRF for each pitch, whose segments are notes."""
