"""The search for buyers who gain by lying."""
