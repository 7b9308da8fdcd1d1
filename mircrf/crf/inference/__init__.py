"""Potentials in; best structure, log Z and marginals out."""
