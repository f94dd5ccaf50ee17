"""Ordered levels."""
