"""The commands for simulated boards."""
