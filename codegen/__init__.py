"""From the IR to a binary. `solver/` holds the C that is the same for every model."""
