"""Markets, batches and outcomes, and the checks on them."""
