"""Keeps the name that released notebooks import."""
