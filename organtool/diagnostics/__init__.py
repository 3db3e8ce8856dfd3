"""Scores, findings, plots and the report."""
