"""Plain-Python twins of the kernels. They import nothing from fastauction."""
