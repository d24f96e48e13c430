"""The market as kernels see it, and the rules and limits that all mechanisms share."""
