"""Finding where a costly test starts to pass."""

from collections.abc import Callable


def first_passing(passes: Callable[[int], bool], least: int, most: int, guess: int) -> int | None:
    """The least number from `least` to `most` that passes, if all above it do too; or None.

    Steps away from `guess` double until they cross the answer, so a good guess needs few tests.
    """
    failing, passing = least - 1, most + 1
    probe, step = min(max(guess, least), most), 1
    while passing - failing > 1:
        if passes(probe):
            passing, probe = probe, probe - step
        else:
            failing, probe = probe, probe + step
        step *= 2
        if not failing < probe < passing:
            probe = (failing + passing) // 2
    return passing if passing <= most else None
