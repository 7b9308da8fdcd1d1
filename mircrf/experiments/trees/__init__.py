"""The recipe for harmony trees."""
