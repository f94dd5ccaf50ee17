"""Figures, tables and prose for a report."""
