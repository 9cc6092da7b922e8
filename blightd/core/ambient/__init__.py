"""Automatic brightness and the thermal ceiling. Only a board with sensors imports this."""
