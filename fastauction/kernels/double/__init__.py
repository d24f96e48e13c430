"""Double auctions, in which a seller's ask is a private cost. `docs/double.md` has the proofs.

Their truthfulness rests on one rule: the bid or ask of a trader who remains has no effect on
anything but whether it remains. So no sum, and no choice between equals, follows the order of bids
or asks.
"""
