"""The mechanisms that give one channel to several buyers who do not conflict.

Both take the buyers by score, and give each the first free block on the first seller that has one.
A mechanism is a module that says what "first" means:

size_of(demand) -> float
    A buyer's score is `bid / (size * divisor)`. The size must not fall as demand grows.
set_divisors(market, graph, walk, divisor)
    Write a positive number per buyer, from public data alone. All are 1 if every pair conflicts.
seller_key(channels, width) -> float
    Sellers with one ask are tried from the least key up.
TRIES_THE_TOP
    Whether a seller's highest block is tried straight after its lowest, or last.
"""
