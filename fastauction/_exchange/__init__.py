"""`Exchange`: a market over rounds, cleared step by step inside a simulator."""
