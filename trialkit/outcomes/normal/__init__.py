"""A continuous measurement."""
