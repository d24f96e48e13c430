"""The optimum and its bound for markets with conflicts. docs/reuse.md outlines the method."""
