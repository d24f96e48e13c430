"""Sweeps, the paper's study, and figures. Optional packages load only when needed."""

from .channel_plot import plot_outcome
from .rows import sweep_market
from .sweeping import sweep

__all__ = ["plot_outcome", "sweep", "sweep_market"]
