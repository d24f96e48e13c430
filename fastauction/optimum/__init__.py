"""The optimum with its VCG prices, and the upper bound. docs/optimum.md gives the method."""
