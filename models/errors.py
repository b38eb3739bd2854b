"""The error that a user can act on."""


class WattcastError(ValueError):
    """Bad input or a bad setting. The message names the cause and, where there is one, the remedy."""
