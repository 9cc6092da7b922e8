"""Measures the real daemon process beside each baseline, in one run: `make bench`."""
