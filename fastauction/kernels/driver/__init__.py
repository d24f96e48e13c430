"""The batch loop, payments, and what `fastauction.jit` links to."""
