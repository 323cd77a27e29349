"""The default solver for problems in which rows or a shared cost tie the cells together."""
