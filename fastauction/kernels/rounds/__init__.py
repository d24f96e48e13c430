"""The mechanisms that lease channels over rounds.

`repeated` runs any mechanism for one round again and again. The rest is for `greedy` and `paced`.

In each round the waiting buyers take turns by score, and each gets a free block if its bid reaches
a threshold. A mechanism is a module that says what those are:

size_of(demand) -> float
    A buyer's score is `bid / (size * duration)`. The size must not fall as demand grows.
set_thresholds(state, first_round, absent)
    Fill `state.thresholds` from `first_round` on, for the market without the buyer `absent`. A
    request may count only after its deadline.
threshold(state, period, buyer) -> float
    The least bid per MHz granted, for the whole lease, given the free runs that the buyer sees. It
    must not fall as the duration grows, or as leases are granted within a round.
place(state, period, now, buyer, seller, need) -> (penalty, first channel)
    The seller's best block, given that it has one. The least penalty wins, and none is below 0.
"""
