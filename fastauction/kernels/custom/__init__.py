"""Running a user's rule: what it is shown, the check of what it wrote, and its prices.

Only the short loop in `loop` is compiled for each rule. It calls the rule and `steps.advance` in
turn. The steps know nothing of the rule, so they are cached, and serve Python rules too.
"""
