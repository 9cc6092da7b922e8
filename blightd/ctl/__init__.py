"""blightctl, the command line."""
