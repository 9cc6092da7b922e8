"""The daemon: its command line, and the wiring of its parts."""
