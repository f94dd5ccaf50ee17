"""An event that cannot be undone."""
