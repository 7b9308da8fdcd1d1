"""Audio in, frames of features out. Every array here is (frames, dimensions)."""
