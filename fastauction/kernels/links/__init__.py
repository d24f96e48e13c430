"""The mechanisms for markets whose demands or bids differ by seller. They apply asks themselves."""
