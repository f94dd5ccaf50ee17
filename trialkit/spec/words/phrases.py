"""Keeps the names that released notebooks import."""

from trialkit.grammar.phrases import number, numbers, sentences

__all__ = ["number", "numbers", "sentences"]
