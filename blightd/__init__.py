"""A Linux backlight daemon for pSemi and Semtech LED drivers and for the kernel's own lights."""

__version__ = "1.2.0"
