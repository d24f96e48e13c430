"""The table of mechanisms, and running their kernels in chunks on threads."""
