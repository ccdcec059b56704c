"""The one exception family that carries messages for users."""


class FaultGridError(ValueError):
    """Bad input. The message names the cause, the place and the cure."""
