"""Countries and states: their names, their land, and the downloads that cover them."""
