"""Recipes for the beat task."""
