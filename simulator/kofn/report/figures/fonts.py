"""Fonts for the characters of users' labels that Matplotlib's own font lacks."""

import contextlib
from functools import cache

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.text import Text

from kofn.base.text import listed

_DEFAULT = "DejaVu Sans"


@cache
def _family_with(character: str) -> str | None:
    """An installed font that has this character, the default if it does, or None."""
    fonts = font_manager.fontManager.ttflist
    upright = (font for font in fonts if font.style == "normal" and "Last Resort" not in font.name)
    for font in sorted(upright, key=lambda f: (f.name != _DEFAULT, f.weight != 400, f.name)):
        with contextlib.suppress(OSError, RuntimeError):  # a font that cannot be read
            if font_manager.get_font(font.fname).get_char_index(ord(character)):
                return font.name
    return None


def _unusual(text: str) -> list[str]:
    return sorted(c for c in set(text) if not c.isascii() and c.isprintable())


def note(text: str) -> str:
    """A warning if no installed font has some character of this text, or else ""."""
    codes = [f"U+{ord(c):04X}" for c in _unusual(text) if _family_with(c) is None]
    if not codes:
        return ""
    return (
        f"No font that Matplotlib knows has {listed(codes, 3)}, so figures show a box for each. "
        "Install one, such as Noto Sans CJK, and clear Matplotlib's cache."
    )


def add_fallbacks(artist: Artist) -> str:
    """Give each text in a figure or an Axes the fonts that it needs. Returns their `note`."""
    texts = artist.findobj(Text)
    for text in texts:
        needed = set(filter(None, map(_family_with, _unusual(text.get_text())))) - {_DEFAULT}
        if needed := needed - set(text.get_fontfamily()):
            text.set_fontfamily([*text.get_fontfamily(), *sorted(needed)])
    return note("".join(text.get_text() for text in texts))
