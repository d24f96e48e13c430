"""Mechanisms in which the sellers take turns to fill their channels."""
