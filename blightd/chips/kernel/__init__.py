"""Backlights and LEDs that a kernel driver runs, alone or behind a chip that blightd sets up."""
