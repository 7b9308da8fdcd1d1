"""A small corpus of our own making. Each task has a module with `write(folder)`."""
