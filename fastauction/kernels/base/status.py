"""What a kernel returns in place of raising. `fastauction.jit` publishes these numbers."""

OK = 0
WORKSPACE_TOO_SMALL = 1
TOO_LARGE = 2
BUFFER_TOO_SMALL = 3
BAD_SHAPE = 4
BAD_DEMAND = 5
BAD_BID = 6
BAD_CHANNELS = 7
BAD_WIDTH = 8
BAD_RESERVE = 9

# For the optional fields.
BAD_ASK = 20
BAD_CONFLICT = 21
BAD_OCCUPIED = 22
BAD_TIME = 23
OUTSIDE_MODEL = 24  # A market that the mechanism is not defined for.

# For a user's rule.
INFEASIBLE = 30
BAD_PAYMENT = 31
