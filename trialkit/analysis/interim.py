"""Keeps the names that released notebooks import."""

from trialkit.report.interim import Interim

__all__ = ["Interim"]
