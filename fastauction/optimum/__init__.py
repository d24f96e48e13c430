"""The optimum with its VCG prices, and the upper bound. docs/optimum.md outlines the method."""
