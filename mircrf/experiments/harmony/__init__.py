"""The experiment of a harmony recipe."""
