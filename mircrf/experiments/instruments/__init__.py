"""Recipes for instrument recognition."""
