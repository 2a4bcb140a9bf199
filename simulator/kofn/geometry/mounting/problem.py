"""What a design is asked to respect, checked once and put in the form that the searches use."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from kofn.base.arrays import Floats
from kofn.base.errors import InputError
from kofn.base.text import listed, plural
from kofn.geometry.checks import check_number, checked_sigma, checked_table
from kofn.geometry.linalg.vectors import Integers, squared_lengths
from kofn.geometry.mounting.cone import degrees_off_axis
from kofn.geometry.sensors import Sensors

NARROWEST_CONE = 0.01  # degrees
_ON_THE_RIM = 1e-4  # degrees: a direction typed with six decimals may miss the rim by this much


@dataclass(frozen=True, eq=False)
class Constraints:
    """What the hardware allows. With nothing set, equal sensors may point anywhere."""

    candidates: Sensors | None = None
    """The rows to choose from, each at most once."""
    keep: Sensors | None = None
    """Sensors in place, which become the first rows."""
    cone_deg: float | None = None
    """The half-angle, about the last axis, inside which new sensors must point."""
    sigma: ArrayLike | None = None
    """Noise: one value, or one for each sensor, each added sensor or each candidate."""

    @property
    def kept(self) -> int:
        return self.keep.size if self.keep else 0

    @property
    def has_parts(self) -> bool:
        return any(given and given.parts for given in (self.candidates, self.keep))

    def given(self) -> list[str]:
        """The names of those that are set."""
        return [name for name, value in vars(self).items() if value is not None]


@dataclass(frozen=True, eq=False)
class Problem:
    """A checked request for N sensors, of which the first are kept and the rest are added.

    The searches see *weighted rows*: each vector over its noise, times `unit`, so that the
    longest has length 1.
    """

    sensors: int
    active: int
    dimension: int
    objective: str
    constraints: Constraints
    kept_rows: Floats
    """The kept sensors' weighted rows. Shape (kept, M)."""
    weights: Floats
    """What each added sensor's direction or offered row is multiplied by. Shape (added,)."""
    offered: Floats | None
    """The candidates that lie inside the cone, each over its own noise. Shape (C, M)."""
    eligible: Integers
    """The row of the candidates that each of `offered` came from."""
    unit: float
    sigma: Floats | None
    """Shape (N,), with nan for an added sensor that takes its candidate's noise."""
    candidate_sigma: Floats | None
    notes: list[str] = field(default_factory=list)
    """What the user should be told. The searches add to it."""

    @property
    def kept(self) -> int:
        return len(self.kept_rows)

    @property
    def added(self) -> int:
        return len(self.weights)

    @property
    def cone(self) -> float | None:
        """The half-angle in radians, or None if every line has an end inside the cone."""
        degrees = self.constraints.cone_deg
        if degrees is None or degrees >= 90 or self.dimension == 1:
            return None
        return float(np.radians(degrees))

    @property
    def has_equal_sensors(self) -> bool:
        """Whether all N sensors are new, alike and free of any list of candidates."""
        return self.offered is None and not self.kept and bool((self.weights == 1).all())

    @property
    def is_free(self) -> bool:
        """Whether this is the paper's problem, apart from the unit of noise."""
        return self.has_equal_sensors and self.cone is None

    def with_objective(self, objective: str) -> "Problem":
        return replace(self, objective=objective, notes=[])

    def rows(self, added: Floats) -> Floats:
        """Weighted rows (..., N, M) from directions or offered rows (..., added, M)."""
        kept = np.broadcast_to(self.kept_rows, (*added.shape[:-2], *self.kept_rows.shape))
        return np.concatenate([kept, added * self.weights[:, None]], axis=-2)


def checked_rows(
    given: Sensors | None, what: str, dimension: int, may_be_zero: bool = False
) -> Floats | None:
    """The vectors of sensors that were supplied, which `what` names in messages."""
    if given is None:
        return None
    table = checked_table(given.vectors, f"The {what}")
    if table.shape[1] != dimension:
        raise InputError(
            f"The {what} have {plural(table.shape[1], 'component')}, but the dimension is "
            f"{dimension}. Change or remove the dimension, or correct them."
        )
    if (zero := ~table.any(axis=1)).any() and not may_be_zero:
        raise InputError(
            f"Row {int(zero.argmax())} of the {what} (counting from 0) is zero, and measures "
            "nothing. Give it a direction, or remove it."
        )
    return table


def eligible_rows(candidates: Floats, cone_deg: float | None, added: int, kept: int) -> Integers:
    """The rows inside the cone, which must be enough."""
    wanted = plural(added, "sensor") + (f" beside the {kept:,} kept" if kept else "")
    if len(candidates) < added:
        raise InputError(
            f"{wanted} cannot be chosen from {plural(len(candidates), 'candidate')}, as each is "
            f"used at most once. Lower sensors (N) to {len(candidates) + kept:,} or less, or list "
            "a row twice if it has room for two."
        )
    if cone_deg is None:
        return np.arange(len(candidates))
    angles = degrees_off_axis(candidates)
    inside = np.flatnonzero(angles <= cone_deg + _ON_THE_RIM)
    if len(inside) < added:
        enough = np.ceil(np.sort(angles)[added - 1] * 100 - 100 * _ON_THE_RIM) / 100
        raise InputError(
            f"The cone of {cone_deg:g}° about the last axis holds {len(inside):,} of the "
            f"{len(candidates):,} candidates, too few for {wanted}. Widen it to {enough:g}°, or "
            "lower sensors (N)."
        )
    return inside


def _noise(
    constraints: Constraints, sensors: int, notes: list[str]
) -> tuple[Floats | None, Floats | None]:
    """`Problem.sigma` and `Problem.candidate_sigma`."""
    keep, candidates = constraints.keep, constraints.candidates
    kept = len(keep.vectors) if keep else 0
    of_kept = np.array(keep.sigma) if keep and keep.sigma else None
    of_candidates = np.array(candidates.sigma) if candidates and candidates.sigma else None
    of_added = None
    if constraints.sigma is not None:
        counts = {1: "all", sensors: "each sensor"}
        if of_kept is not None:
            counts.setdefault(sensors - kept, "each added sensor")
        if candidates:
            counts.setdefault(len(candidates.vectors), "each candidate")
        given = checked_sigma(constraints.sigma, counts)
        if of_candidates is not None:
            notes.append("The sigma that was given replaces the candidates' own.")
        of_candidates = None
        if len(given) == 1:
            of_added = np.full(sensors - kept, given[0])
            of_kept = np.full(kept, given[0]) if of_kept is None else of_kept
        elif len(given) == sensors:
            if of_kept is not None and (of_kept != given[:kept]).any():
                notes.append("The sigma that was given replaces the kept sensors' own.")
            of_kept, of_added = given[:kept], given[kept:]
        elif counts[len(given)] == "each added sensor":
            of_added = given
        else:
            of_candidates = given
    if of_kept is None and of_added is None and of_candidates is None:
        return None, None
    if kept and of_kept is None:
        raise InputError(
            "The candidates have a sigma, but the kept sensors have none. Add a sigma column to "
            "their file, or give one sigma for each of the N sensors."
        )
    if of_added is None and of_candidates is None and sensors > kept:
        raise InputError(
            "The kept sensors have a sigma, but the added ones have none. Give sigma: one value, "
            f"or one for each of the {sensors - kept:,} added."
        )
    sigma = np.full(sensors, np.nan)
    if of_kept is not None:
        sigma[:kept] = of_kept
    if of_added is not None:
        sigma[kept:] = of_added
    return sigma, of_candidates


def make_problem(
    sensors: int, active: int, dimension: int, objective: str, constraints: Constraints
) -> Problem:
    """Check the constraints against sizes that are already checked.

    Raises:
        InputError: A constraint cannot be met. The message says which, and why.
    """
    if constraints.has_parts:
        raise InputError(
            "Parts with several axes cannot be kept or chosen here. Choose them with kofn design."
        )
    cone_deg, notes = constraints.cone_deg, list[str]()
    if cone_deg is not None:
        check_number("The cone's half-angle in degrees", cone_deg, NARROWEST_CONE, 180)
    kept_rows = checked_rows(constraints.keep, "kept sensors", dimension)
    kept_rows = np.zeros((0, dimension)) if kept_rows is None else kept_rows
    kept = len(kept_rows)
    if kept > sensors:
        raise InputError(
            f"{plural(kept, 'sensor')} are kept, but sensors (N) is {sensors:,} and counts them. "
            f"To add {sensors:,}, ask for {kept + sensors:,}."
        )
    if kept == sensors:
        notes.append(f"Nothing is added, because N counts the {kept:,} kept sensors.")
    if cone_deg is not None and kept:
        outside = np.flatnonzero(degrees_off_axis(kept_rows) > cone_deg + _ON_THE_RIM)
        if len(outside):
            notes.append(
                "The cone applies to the added sensors. These kept ones lie outside it, and stay "
                f"as they are: {listed(map(str, outside))} (counted from 0)."
            )
    offered, eligible = checked_rows(constraints.candidates, "candidates", dimension), np.arange(0)
    sigma, candidate_sigma = _noise(constraints, sensors, notes)
    weights = np.ones(sensors - kept)
    if sigma is not None:
        kept_rows, weights = kept_rows / sigma[:kept, None], np.nan_to_num(1 / sigma[kept:], nan=1)
    if offered is not None:
        eligible = eligible_rows(offered, cone_deg, sensors - kept, kept)
        if candidate_sigma is not None:
            offered = offered / candidate_sigma[:, None]
        offered = offered[eligible]
        if len(offered):
            longest = float(np.sqrt(squared_lengths(offered).max()))
            offered, weights = offered / longest, weights * longest
    largest = float(np.append(np.sqrt(squared_lengths(kept_rows)), weights).max())
    return Problem(
        sensors,
        active,
        dimension,
        objective,
        constraints,
        kept_rows / largest,
        weights / largest,
        offered,
        eligible,
        1 / largest,
        sigma,
        candidate_sigma,
        notes,
    )
