"""How a study tells its user what is going on."""

compiling: list[object] = []
"""The kernels that Numba is compiling in this process. That time says nothing of the work left."""


class Monitor:
    """Receives notes and progress, and shows neither. `report.progress.Console` shows them."""

    def note(self, text: str) -> None:
        """Something that the user should know, in whole sentences."""

    def progress(self, stage: str, done: float | None = None) -> None:
        """Say what is going on, such as "Simulating". It is cheap, so call it often.

        `done` is the share of the stage that is finished, from 0 to 1, where that is known.
        """
