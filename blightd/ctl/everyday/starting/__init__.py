"""The commands for getting started, and for finding out why the light does not respond."""
