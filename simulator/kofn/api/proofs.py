"""Proving a design in the plane optimal, and checking such a proof."""

import io
import os
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, Literal

import numpy as np

from kofn import geometry
from kofn.base.arrays import Floats
from kofn.base.atomic import cure_for, write_atomically
from kofn.base.decode import read_bytes, shown
from kofn.base.errors import InputError, RunError
from kofn.base.text import quote
from kofn.files.design_writer import check_writable
from kofn.geometry.checks import check_sizes
from kofn.geometry.linalg.vectors import from_angles
from kofn.geometry.theory.catalogue import within_tolerance
from kofn.proofs import checker
from kofn.report.progress import Console
from kofn.settings import quantities

TIME_LIMIT = 120  # seconds of processor time, so that a busy machine gets as far
_SETTLE_AFTER = 30.0  # seconds, after which a bound within the tolerance is sharpened no further
_NOTE_EVERY = 5.0  # seconds

FilePath = str | os.PathLike[str]


class RefusedCertificate(InputError):
    """The file was read, and does not prove its claim."""


@dataclass(frozen=True, eq=False)
class Proof:
    """What a checked certificate shows about K of N unit sensors in the plane.

    Attributes:
        sensors, active: N and K.
        status: `proven` if the bound is within one part in 100,000 of `sigma_min`, and otherwise
            `best_found`.
        sigma_min: the worst σmin of `vectors`, rounded down.
        sigma_min_upper_bound: no design has a worst σmin above this.
        gap: 1 − sigma_min/sigma_min_upper_bound.
        leaves: the number of boxes into which the certificate divides the designs.
        certificate: its file, or None if it was not kept.
        vectors: the design, of shape (N, 2).

    Example:
        >>> proof = kofn.prove(12, 4)
        >>> proof.sigma_min, proof.sigma_min_upper_bound
        (0.6471948469, 0.647195)
    """

    sensors: int
    active: int
    status: Literal["proven", "best_found"]
    sigma_min: float
    sigma_min_upper_bound: float
    gap: float
    leaves: int
    certificate: Path | None
    vectors: Floats = field(repr=False)


def _opened(path: Path) -> BinaryIO:
    """The checker needs a size, which a pipe has only once it is read."""
    return path.open("rb") if path.is_file() else io.BytesIO(read_bytes(path, checker.MOST_BYTES))


def _verify(path: Path, console: Console) -> checker.Verified:
    try:
        with _opened(path) as file:
            return checker.check(file, lambda done: console.progress("Checking", done))
    except checker.Refusal as refusal:
        raise RefusedCertificate(f"{shown(path)} is refused. {refusal}") from None
    except OSError as error:
        reason = f"{shown(path)} cannot be read: {error.strerror or error}."
        raise InputError(f"{reason} Name a file that kofn prove wrote.") from None


def _proof(verified: checker.Verified, path: Path | None) -> Proof:
    value, bound = verified.sigma_min, verified.sigma_min_upper_bound
    return Proof(
        sensors=verified.sensors,
        active=verified.active,
        status="proven" if verified.proven else "best_found",
        sigma_min=float(value),
        sigma_min_upper_bound=float(bound),
        gap=float(1 - value / bound),
        leaves=verified.leaves,
        certificate=path,
        vectors=from_angles(np.radians([float(angle) for angle in verified.angles_deg])),
    )


def _seconds(time_limit: float | str | None) -> float:
    try:
        seconds = quantities.seconds(TIME_LIMIT if time_limit is None else time_limit)
    except ValueError as error:
        raise InputError(f"The time limit: {error}") from None
    if seconds <= 0:
        raise InputError(f"The time limit must be more than 0 seconds, not {quote(time_limit)}.")
    return seconds


def _certify(sensors: int, active: int, seconds: float, console: Console) -> bytes:
    """Find a design, and sharpen the bound on its rivals until it is met or the time ends."""
    from kofn.proofs.prover import Prover  # it loads Numba, which checking can do without

    vectors = geometry.design_vectors(
        sensors, active, progress=lambda done: console.progress("Searching", done)
    )
    prover = Prover(vectors, active)
    best = prover.sigma_min
    console.note(f"Starting from a design with a worst σmin of {best:.7f}.")
    console.progress("Proving")
    started, next_note = 0.0, _NOTE_EVERY
    for _ in prover.steps():
        # The clock starts after the first node, which may have had to wait for the compiler.
        started = started or time.thread_time()
        elapsed = time.thread_time() - started
        console.progress("Proving")
        if prover.sigma_min > best:
            best = prover.sigma_min
            console.note(f"Found a better design, with a worst σmin of {best:.7f}. Going on.")
        if elapsed >= _SETTLE_AFTER and within_tolerance(best, prover.bound_so_far):
            break
        if elapsed >= seconds:
            console.note(f"The time limit of {quantities.duration(seconds)} has ended.")
            break
        if elapsed >= next_note:
            next_note, bound = elapsed + _NOTE_EVERY, prover.bound_so_far
            reached = f"bound {bound}, gap {100 * (1 - best / bound):.2g}%"
            console.note(f"After {elapsed:.0f} s: {reached}, {prover.leaves:,} leaves.")
    if prover.is_full:
        console.note(f"Stopped, as a certificate may have at most {checker.MOST_BYTES:,} bytes.")
    return prover.certificate()


def _prove(sensors: int, active: int, out: Path | None, seconds: float, console: Console) -> Proof:
    check_sizes(sensors, active, 2)
    if sensors > checker.MOST_SENSORS:
        raise InputError(
            f"sensors (N) is {sensors:,}, and the prover takes at most {checker.MOST_SENSORS}. "
            "kofn design gives a looser bound for any N."
        )
    if out:
        check_writable(out, suffixes=())
    certificate = _certify(int(sensors), int(active), seconds, console)
    try:
        verified = checker.check(
            io.BytesIO(certificate), lambda done: console.progress("Checking", done)
        )
    except checker.Refusal as refusal:
        raise RunError(f"The checker refused the prover's own work. {refusal}") from None
    if out:
        try:
            write_atomically(Path(os.path.realpath(out)), certificate)
        except OSError as error:
            reason = f"{shown(out)} cannot be written: {error.strerror}."
            raise RunError(f"{reason} {cure_for(error)}") from None
    proof = _proof(verified, out)
    known = geometry.upper_bound(sensors, active)
    if proof.status != "proven" and known < proof.sigma_min_upper_bound:
        console.note(f"kofn design knows a tighter bound, {known:.7g}. Try a longer time limit.")
    return proof


def prove(
    sensors: int | None = None,
    active: int | None = None,
    *,
    out: FilePath | None = None,
    time_limit: float | str | None = None,
    check: FilePath | None = None,
    quiet: bool = False,
) -> Proof:
    """Bound the worst σmin of every design in the plane, or check a certificate that does.

    Either way, the result is what the exact checker has confirmed.

    Args:
        sensors: N, at most 50. With `check` it is optional, and the certificate must match it.
        active: K, likewise.
        out: where to write the certificate. Without it, nothing stays on disk.
        time_limit: processor time for branch and bound, in seconds or as "10 min". The default is
            two minutes. When it ends, the result has the bound reached so far.
        check: a certificate to verify, in place of proving.
        quiet: show no progress or notes.

    Raises:
        InputError: for bad arguments, and for a certificate that does not hold.

    Example:
        >>> kofn.prove(9, 4, out="nine.json").status
        'proven'
        >>> kofn.prove(check="nine.json").sigma_min_upper_bound
        0.822876
    """
    with Console(quiet) as console:
        if check is None:
            if sensors is None or active is None:
                raise InputError("Give sensors (-n) and active (-k), or a certificate to --check.")
            path = None if out is None else Path(out)
            return _prove(sensors, active, path, _seconds(time_limit), console)
        if out is not None or time_limit is not None:
            raise InputError("Checking writes nothing and has no time limit. Give --check alone.")
        proof = _proof(_verify(Path(check), console), Path(check))
    if sensors not in (None, proof.sensors) or active not in (None, proof.active):
        raise RefusedCertificate(
            f"{shown(Path(check))} is refused. It is for K = {proof.active} of "
            f"N = {proof.sensors} sensors, which are not the sizes asked for."
        )
    return proof
