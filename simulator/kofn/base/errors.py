"""The errors that kofn reports to its user without a traceback."""


class InputError(ValueError):
    """Something the user gave is wrong. The message names the file, the place and the cure.

    The command line prints the message and exits with status 2.

    Example:
        >>> try:
        ...     kofn.design(3, 4)
        ... except kofn.InputError as error:
        ...     print("Lower active to 3" in str(error))
        True
    """


class RunError(RuntimeError):
    """The input was fine but the work could not be finished. Finished work is kept.

    Causes include a full disk, a lost cluster, and a user's scheduler that fails in every cell.
    The command line prints the message and exits with status 1.

    Example:
        >>> class WakesAll:
        ...     def choose(self, state):
        ...         return state.alive
        >>> try:
        ...     kofn.run({"sensors": 6, "active": 3}, scheduler=WakesAll(), quiet=True)
        ... except kofn.RunError as error:
        ...     print("at most 3" in str(error))
        True
    """
