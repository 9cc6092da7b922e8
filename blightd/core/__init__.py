"""Lights, curves, fades, fault supervision and saved state. The clock is an argument."""
