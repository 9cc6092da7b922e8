"""Chip models, written from the datasheets and sharing no table with the drivers."""
