"""Plots, and reports as text and HTML."""
