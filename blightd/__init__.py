"""A Linux backlight daemon for pSemi and Semtech LED drivers."""

__version__ = "1.0.0"
