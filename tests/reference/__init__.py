"""Plain-Python twins of the kernels, written from the manual. They import nothing of fastauction."""
