"""What every part of a model has in common.

A part does its work, and may also declare facts about itself. Each fact defaults to the answer
that assumes nothing, so a part that declares none is simulated in full and gets no theory.
"""

from collections.abc import Callable, Iterator
from typing import Any, ClassVar, NamedTuple, Self

from pydantic import PrivateAttr

from kofn.settings.fields import Settings

Reader = Callable[..., Any]
"""`read(function, name, **options)` is `function(path, **options)` for a file in the config."""


class Sizes(NamedTuple):
    """The numbers of a model that any part may need."""

    sensors: int  # N
    active: int  # K
    dimension: int  # M
    slots: int  # the most sensors that wake in a round
    period: float  # seconds between rounds
    rounds: int
    rows: int  # of the design: N, unless sensors have several axes
    axes: int  # the most rows that one sensor has
    fewest: int  # the fewest sensors that have M rows between them

    @property
    def readings(self) -> int:
        """The most readings in a round: one for each axis of each slot."""
        return self.slots * self.axes


class Objection(NamedTuple):
    """Why a setting does not fit the rest of a config, with the cure."""

    path: tuple[str | int, ...]
    """The key. A part gives it from the start of its own section."""
    message: str
    against: tuple[str, ...] = ()
    """The other keys that it rests on. It is dropped if one of them could not be read."""
    is_error: bool = True

    def under(self, section: str) -> "Objection":
        return self._replace(path=(section, *self.path))


class Part(Settings):
    """A signal, noise, corruption, link, failure process, energy supply, schedule or estimator."""

    has_memory: ClassVar[bool] = True
    """Whether what it does in a round may depend on earlier rounds."""
    follows_row_order: ClassVar[bool] = False
    """Whether it is known to pick sensors by their place in the design."""
    is_shift_invariant: ClassVar[bool] = False
    """Whether the errors that it causes are known not to change if the signal's origin moves."""
    is_own: ClassVar[bool] = False
    """Whether it runs a user's Python code."""
    per_sensor_keys: ClassVar[tuple[str, ...]] = ()
    """Its keys that may hold a list, with one value for each sensor."""
    count_keys: ClassVar[tuple[str, ...]] = ()
    """Its keys that hold a number of sensors."""
    file_key: ClassVar[tuple[str, ...]] = ("file",)
    """The path to the key that names its file, if it has one."""
    _content: Any = PrivateAttr(default=None)

    @property
    def can_skip_rounds(self) -> bool:
        """Whether it stays right when `sample` measures only some rounds."""
        return not self.has_memory

    @property
    def fewest_sensors(self) -> int:
        """The least N that its settings allow."""
        return max((getattr(self, key) or 0 for key in self.count_keys), default=0)

    def title(self) -> str:
        """Its name in text."""
        return str(getattr(self, "model", ""))

    def objections(self, sizes: Sizes) -> Iterator[Objection]:
        """What in its settings cannot work, or has no effect, at these sizes."""
        sensors = sizes.sensors
        for key in self.per_sensor_keys:
            values = getattr(self, key)
            if isinstance(values, tuple) and len(values) not in (1, sensors):
                cure = f"Give one, or one for each of {sensors} sensors."
                yield Objection((key,), f"has {len(values)} values. {cure}", ("sensors",))
        for key in self.count_keys:
            if (getattr(self, key) or 0) > sensors:
                message = f"is more than the {sensors} sensors. Lower it."
                yield Objection((key,), message, ("sensors",))

    def read_file(self, read: Reader) -> Any:
        """The content of its file, or None. It must have a `sha256`."""
        return None

    def loaded(self, read: Reader) -> Self:
        """The part with its file's content, as a replication needs it."""
        content = self.read_file(read)
        if content is None:
            return self
        part = self.model_copy()
        part._content = content
        return part

    @property
    def content(self) -> Any:
        """What `read_file` gave. A results folder does not keep it, and there it is None."""
        return self._content


def no_ranking(part: Part, sizes: Sizes, cure: str) -> Iterator[Objection]:
    """The objection of a part that ranks subsets of K, where no K give an estimate."""
    if sizes.active < sizes.fewest:
        why = f"ranks subsets by σmin, which is 0 for all with active below {sizes.fewest}"
        yield Objection((), f"({part.title()}) {why}. {cure}", ("active", "dimension"))
