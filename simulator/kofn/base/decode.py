"""A user's file as bytes, and those bytes as text, whatever program saved them."""

import codecs
import difflib
import itertools
import os
from pathlib import Path

from kofn.base.errors import InputError
from kofn.base.text import shorten, visible

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Without a mark, the zero bytes of digits and Latin letters give away width and byte order.
_ZERO_BYTES = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_CONTROLS = [chr(code) for code in (*range(9), *range(14, 27), *range(28, 32))]
CODE_PAGE = "cp1252"


def as_path(given: object) -> Path:
    """A path from Python, which the system can at least look up."""
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{shorten(visible(repr(given)), 60)} is not a path. Give text or a Path.")
    path = Path(os.path.expanduser(given))
    try:
        path.stat()
    except (FileNotFoundError, NotADirectoryError):
        pass
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{shown(path)} cannot be used ({reason}). Choose another name.") from None
    return path


def shown(path: Path) -> str:
    """The path for a message, with nothing in it that a terminal would act on."""
    return shorten(visible(str(path)), 300)


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a file or pipe of at most `limit` bytes."""
    try:
        if path.is_dir():
            raise InputError(f"{shown(path)} is a folder. Name a file inside it.")
        with path.open("rb") as stream:
            size = os.fstat(stream.fileno()).st_size
            pieces = []
            # Pipes and devices report no size, so they are counted as they are read.
            total = 0
            while max(size, total) <= limit and (piece := stream.read(max(size - total, 2**20))):
                pieces.append(piece)
                total += len(piece)
    except InputError:
        raise
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{shown(path)}: no such file. {_suggestion(path)}") from None
    except PermissionError:
        raise InputError(
            f"{shown(path)}: no permission to read it. Change its permissions, or close the "
            "program that has it open."
        ) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{shown(path)} cannot be read ({reason}). Check the path.") from None
    if max(size, total) > limit:
        most = f"{limit / 2**20:g} MiB" if limit >= 2**20 else f"{limit:,} bytes"
        raise InputError(
            f"{shown(path)} is larger than the limit of {most}. Check that it is the right "
            "file, or cut it down."
        )
    return b"".join(pieces)


def _suggestion(path: Path) -> str:
    try:
        with os.scandir(path.parent) as entries:
            names = {entry.name.lower(): entry.name for entry in itertools.islice(entries, 5000)}
    except OSError:
        return f"The folder {shown(path.parent)} cannot be opened either; check the path."
    close = difflib.get_close_matches(path.name.lower(), names, n=1, cutoff=0.7)
    if not close:
        return f"Check the name and the folder, {shown(path.parent.absolute())}."
    if names[close[0]] == path.name:
        return "It is a link to a file that is gone; mend the link."
    return f"Did you mean {shown(path.parent / names[close[0]])}?"


def decode(data: bytes, path: Path) -> str:
    """The text of a file, with no byte-order mark and with every line ending in a line feed."""
    return decode_with_encoding(data, path)[0]


def decode_with_encoding(data: bytes, path: Path) -> tuple[str, str]:
    """As `decode`, with the encoding used, which is a guess if it is `CODE_PAGE`."""
    marked = _marked_encoding(data)
    encoding = marked or "utf-8"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if marked:
            raise InputError(
                f"{shown(path)} is not text, or is {marked.upper()} text damaged at byte "
                f"{error.start:,}. Save it again as UTF-8."
            ) from None
        # One stray byte in UTF-8 should not garble every other letter.
        text = data.decode(encoding, errors="replace")
        stray = text.count("\ufffd")
        if len(text) - len(text.encode("ascii", errors="ignore")) - stray <= stray:
            encoding = CODE_PAGE
            text = data.decode(encoding, errors="replace")
    # Joined files carry a mark in the middle, and DOS programs end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    # A logger that loses power leaves the rest of its card's sector as zeros.
    if (unpadded := text.rstrip("\0")).endswith(("\n", "\r")):
        text = unpadded
    # Python's csv module writes CR CR LF on Windows unless told otherwise.
    for ending in ("\r\r\n", "\r\n", "\r", "\x85", "\u2028", "\u2029"):
        text = text.replace(ending, "\n") if ending[0] in text else text
    # One search for each is several times quicker than a regular expression for all.
    if (control := min((at for at in map(text.find, _CONTROLS) if at >= 0), default=-1)) >= 0:
        line = text.count("\n", 0, control) + 1
        raise InputError(
            f"{shown(path)} is not a text file: line {line} holds the control character "
            f"{text[control]!r}. Save it as plain text in UTF-8."
        )
    return text, encoding


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    lanes = (data[offset:4096:4] for offset in range(4))
    zeros = tuple(lane.count(0) * 2 > len(lane) for lane in lanes)
    return next((name for pattern, name in _ZERO_BYTES.items() if pattern == zeros), None)
