"""Compiled kernels. Private: the supported way in from compiled code is `fastauction.jit`."""
