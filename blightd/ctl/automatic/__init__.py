"""The commands for sensors and automatic brightness."""
