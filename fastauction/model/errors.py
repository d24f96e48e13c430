"""The exceptions and warnings that fastauction raises."""


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the place.

    Where one value of a market is at fault, `field`, `index` and (in a batch) `market` locate it.
    """

    def __init__(
        self,
        message: str,
        field: str | None = None,
        index: int | None = None,
        market: int | None = None,
    ) -> None:
        super().__init__(message)
        self.field = field
        self.index = index
        self.market = market


class LimitError(InputError):
    """A market that is valid, but too large for the mechanism asked for."""


class VerificationError(ValueError, AssertionError):
    """An outcome that breaks a constraint of its market. `constraint` names which.

    In a batch, `market` is the index of the market.
    """

    def __init__(self, message: str, constraint: str = "", market: int | None = None) -> None:
        super().__init__(message)
        self.constraint = constraint
        self.market = market


class NoReuseWarning(UserWarning):
    """The market has conflicts, but the mechanism gives each channel to one buyer only."""


class UnprovenWarning(UserWarning):
    """`exact` ran out of time before it proved every solve behind its payments."""
