"""The largest sizes and numbers accepted. Within them no kernel overflows."""

MAX_BUYERS = 100_000_000
MAX_SELLERS = 1_000_000
MAX_CHANNELS = 1_000_000_000  # Kernels count channels in 32 bits.
MAX_CONFLICTS = 100_000_000  # Rows in one market.
MAX_LINKS = 100_000_000  # Buyers x sellers, in a market with a matrix of demands or bids.
MAX_ROUND = 10**15  # Whole numbers up to here, and sums of two, are exact in float64.
MIN_BANDWIDTH = 1e-12
MAX_BANDWIDTH = 1e15
MAX_MONEY = 1e250  # Sums of bids, and bids per MHz, stay finite.

MAX_MATCHING_CELLS = 2**28  # min(buyers, sellers) x sellers costs of 4 bytes: 1 GiB.
MAX_KNAPSACK_SPAN = 2**25  # One row of a seller's table, 8 bytes a channel: 256 MiB.
MAX_KNAPSACK_CELLS = 2**32  # The whole table, one bit a cell: 512 MiB.
