"""The service on D-Bus, which alone uses dbus-next, and a direct way to the bus that does without."""
