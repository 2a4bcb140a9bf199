"""Keeping two runs out of one folder, on disks with file locks and on disks without."""

import contextlib
import errno
import json
import os
import socket
import sys
from collections.abc import Iterator
from pathlib import Path

import psutil
from filelock import FileLock, Timeout

from kofn.base.decode import shown
from kofn.base.errors import InputError
from kofn.base.text import visible

LOCK_FILE = ".kofn-lock"
OWNER_FILE = ".kofn-owner"
# What `flock` answers on Lustre, on NFS without its lock service, and on some shared folders.
_UNSUPPORTED = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL}


def locked(folder: Path) -> contextlib.AbstractContextManager[None]:
    """Hold `folder` for the length of a `with` block. Raises InputError if a run holds it."""
    return _system_lock(folder) if _has_locks(folder) else _owner_file(folder)


def _has_locks(folder: Path) -> bool:
    """Whether the disk that holds `folder` supports file locks."""
    if sys.platform != "win32":
        import fcntl

        descriptor = os.open(folder / LOCK_FILE, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in _UNSUPPORTED
        finally:
            os.close(descriptor)
    return True


def _in_use(folder: Path) -> InputError:
    return InputError(
        f"{shown(folder)} is in use by a run in progress. Wait for it, or choose another --out."
    )


@contextlib.contextmanager
def _system_lock(folder: Path) -> Iterator[None]:
    """The system drops this lock when its process ends, however it ends."""
    lock = FileLock(folder / LOCK_FILE, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise _in_use(folder) from None
    try:
        yield
    finally:
        lock.release()


@contextlib.contextmanager
def _owner_file(folder: Path) -> Iterator[None]:
    """A file that names this process. One that a killed run left on this machine is replaced."""
    path = folder / OWNER_FILE
    if path.exists():
        _check_abandoned(path)
        path.unlink(missing_ok=True)
    try:
        file = path.open("x", encoding="utf-8")
    except FileExistsError:
        raise _in_use(folder) from None
    try:
        with file:
            json.dump([socket.gethostname(), os.getpid(), psutil.Process().create_time()], file)
        yield
    finally:
        path.unlink(missing_ok=True)


def _check_abandoned(path: Path) -> None:
    """Raise InputError unless the process that an owner file names is known to have ended."""
    try:
        host, pid, started = json.loads(path.read_bytes())
        is_running = _is_running(pid, started) if host == socket.gethostname() else None
    except (OSError, ValueError, TypeError, psutil.AccessDenied):
        host, is_running = "an unknown machine", None
    if is_running:
        raise _in_use(path.parent)
    if is_running is None:
        raise InputError(
            f"{shown(path.parent)} was taken by a run on {visible(str(host))}. This disk has no "
            "file locks, so kofn cannot tell whether that run has ended. If it has, delete "
            f"{shown(path)} and repeat the command."
        )


def _is_running(pid: int, started: float) -> bool:
    """Whether the process that had this id at the time `started` (Unix seconds) still runs.

    Ids are used again, so a process that started later is another one.
    """
    try:
        process = psutil.Process(pid)
        return bool(
            process.status() != psutil.STATUS_ZOMBIE and process.create_time() < started + 2
        )
    except psutil.NoSuchProcess:
        return False
