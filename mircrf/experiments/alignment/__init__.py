"""Alignment recipes."""
