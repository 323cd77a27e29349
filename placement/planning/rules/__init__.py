"""Rules that tie cells together, one kind a file. Each turns its keys into rows of the model."""
