"""The two ways a command fails: exit status 2 and exit status 1."""


class InputError(ValueError):
    """A scenario, recording or option is wrong. The message names the place and the remedy."""


class RunError(RuntimeError):
    """A run started but could not finish: it diverged, or a node died."""
