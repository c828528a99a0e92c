"""The error that a user can put right."""


class InputError(ValueError):
    """Bad data or a bad setting. The message names the cause and the fix."""
