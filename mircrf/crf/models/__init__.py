"""Estimators: each turns features and weights into the potentials of one recursion."""
