"""Plots and the report. They draw what they are given."""
