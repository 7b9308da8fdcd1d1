"""Recipes for the chord task."""
