"""Blocks of trials: what to simulate, where it runs and where it is kept."""
