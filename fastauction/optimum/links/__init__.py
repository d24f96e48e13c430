"""`exact` and `upper_bound` where demands or bids differ by seller."""
