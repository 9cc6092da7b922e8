"""Input devices: who is using the machine, and whether its lid is closed."""
