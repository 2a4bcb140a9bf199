"""The errors that kofn reports to its user without a traceback."""


class InputError(ValueError):
    """Something the user gave is wrong. The message names the file, the place and the cure."""


class RunError(RuntimeError):
    """The input was fine but the work could not be finished. Finished work is kept."""
