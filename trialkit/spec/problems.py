"""Keeps the names that released notebooks import."""

from trialkit.grammar.problems import ParameterWarning, listing

__all__ = ["ParameterWarning", "listing"]
