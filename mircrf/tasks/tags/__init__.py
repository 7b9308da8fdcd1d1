"""Tags that tend to come together, or to exclude each other."""
