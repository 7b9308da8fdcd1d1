"""Writing files safely, and the pickle-free container that every model is stored in."""
