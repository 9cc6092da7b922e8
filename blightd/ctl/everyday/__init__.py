"""The commands for setting and showing lights, and for getting the daemon to run."""
