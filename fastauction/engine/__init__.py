"""Running the kernels of a mechanism, in chunks on threads."""
