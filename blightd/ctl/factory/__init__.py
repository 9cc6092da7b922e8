"""The commands that test, program and calibrate each unit."""
