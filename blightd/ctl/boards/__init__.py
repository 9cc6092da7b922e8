"""The commands for bringing up a board, and for looking after its chips."""
