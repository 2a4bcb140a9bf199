"""Stepping a network by hand."""

from collections.abc import Iterable
from dataclasses import dataclass

from kofn.base.arrays import Floats, Ints
from kofn.base.errors import InputError
from kofn.base.text import listed, quote
from kofn.config.layers import Overrides
from kofn.config.study import Source, read_study
from kofn.engines.event.centre import FusionCentre
from kofn.engines.simulate import choose_engine
from kofn.execution.designs import make_design
from kofn.geometry.checks import check_whole
from kofn.model.model import Setup
from kofn.model.own import checked_choice
from kofn.model.schedules.base import SchedulerState
from kofn.model.streams import Streams
from kofn.report.progress import Console


@dataclass(frozen=True, slots=True)
class Step:
    """What `Network.step` returns: one round, as it turned out."""

    signal: Floats
    """The true signal, of shape (M,)."""
    estimate: Floats | None
    """Of shape (M,), or None in an outage."""
    error: float
    """‖estimate − signal‖, or nan in an outage."""
    heard: Ints
    """The sensors whose readings arrived."""
    done: bool
    """Whether that was the last round of the replication."""


class Network:
    """One design of a config, stepped a round at a time. It starts at replication 0.

    The same choices give the same rounds as `kofn.run`.

    Args:
        config: As for `kofn.run`, without a sweep.
        design: Which of the config's designs: its place from 0, or its label.
        overrides: Values that replace the config's, by dotted key.
        quiet: Whether to keep notes on the config off standard error.

    Raises:
        InputError: If the config cannot be used.

    Example:
        >>> network = kofn.Network({"sensors": 12, "active": 3, "designs": "uniform", "rounds": 2})
        >>> state = network.reset(replication=0)
        >>> outcome = network.step([0, 4, 8])
        >>> outcome.heard.tolist(), outcome.error < 1, outcome.done, network.state.round
        ([0, 4, 8], True, False, 1)
    """

    def __init__(
        self,
        config: Source,
        design: int | str = 0,
        *,
        overrides: Overrides = (),
        quiet: bool = False,
    ) -> None:
        study = read_study(config, overrides)
        cell = study.only_cell("A Network")
        labels, self._model = list(cell.designs), cell.model
        choose_engine(self._model, "event")
        if design not in [*labels, *range(len(labels))]:
            raise InputError(
                f"The config has no design {quote(design)}. Give a place from 0 to "
                f"{len(labels) - 1}, or a label: {listed(map(quote, labels), 8)}."
            )
        with Console(quiet) as console:
            for note in study.notes:
                console.note(note)
        request = cell.designs[design if isinstance(design, str) else labels[int(design)]]
        array = make_design(request, lambda share: None).array(self._model)
        self._deployment = Setup(self._model, (array,)).deployment(array)
        self._chooser = self._model.schedule.chooser(self._deployment)
        self.reset()

    def reset(self, replication: int = 0) -> SchedulerState:
        """Start a replication, counted from 0, and return the state before its first round."""
        check_whole("replication", replication, 0)
        streams = Streams(self._model.seed)
        streams.begin(replication)
        self._centre = FusionCentre(self._model, self._deployment, self._chooser, streams)
        return self.state

    @property
    def state(self) -> SchedulerState:
        """What a scheduler would see before the next round."""
        return self._centre.state()

    @property
    def done(self) -> bool:
        """Whether the replication has ended: its rounds are over, or too few can ever work."""
        return self._centre.is_over

    def step(self, awake: Iterable[int] | None = None) -> Step:
        """Run the next round.

        Args:
            awake: Up to K distinct living sensors. Without it, the config's schedule chooses.

        Raises:
            InputError: If the choice is not allowed, or the replication has ended.
            RunError: If one of your own parts fails.
        """
        centre, most = self._centre, self._deployment.sizes.slots
        if centre.is_over:
            raise InputError(f"The replication ended after round {centre.round - 1}. Call reset.")
        alive = set(centre.alive)
        chosen = centre.scheduled() if awake is None else checked_choice(awake, alive, most)
        if chosen is None:
            raise InputError(
                f"step was given {quote(awake)} in round {centre.round}. "
                f"Give at most {most} distinct indices from state.alive."
            )
        done = centre.step(chosen)
        estimate = None if done.estimate is None else done.estimate.copy()
        truth = done.truth
        return Step(truth.signal, estimate, truth.error, done.heard.copy(), centre.is_over)
