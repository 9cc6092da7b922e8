"""Thin translations of the core's calls and events. They know nothing of chips or of each other."""
