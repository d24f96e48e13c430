"""Comparing mechanisms: means, confidence intervals and tables."""
