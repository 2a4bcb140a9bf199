"""How a study tells its user what is going on."""


class Monitor:
    """Hears everything and shows nothing."""

    def note(self, text: str) -> None:
        pass

    def progress(self, stage: str, done: float | None = None) -> None:
        """`done` is the share of the stage that is finished, where that can be told."""
