"""The pSemi boost drivers: one description each, and the sequences that they share."""
