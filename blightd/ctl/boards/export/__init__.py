"""blightctl export: the writes that light a board, for whatever runs before blightd does."""
