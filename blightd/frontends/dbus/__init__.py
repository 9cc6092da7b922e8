"""Everything that uses dbus-next: the service, and the client that blightctl uses."""
