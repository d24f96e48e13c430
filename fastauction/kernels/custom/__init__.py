"""Running a user's rule: what it is shown, the check of what it wrote, and its prices.

The clearing kernel calls the rule by its address. So it is cached, and serves Python rules too.
"""
