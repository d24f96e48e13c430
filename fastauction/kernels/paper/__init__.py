"""The paper's mechanism, its steps, and the variants made of them."""
