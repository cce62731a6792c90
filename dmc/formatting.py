"""Numbers, times, tables and users' text as people read them."""

import html
import math
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

# Persian, the Indic scripts and emoji need these two, which only join or part their neighbours.
_JOINERS = "\u200c\u200d"


def printable(text: str, limit: int | None = None) -> str:
    r"""Return users' text as one line that a terminal or an SVG file shows and does not obey.

    Control characters are spelt as Python spells them. Text that is longer than `limit` is cut.

    >>> print(printable("red\x1b[31m\nZürich"))
    red\x1b[31m\nZürich
    """
    line = text if limit is None else text[: limit + 1]
    if not line.isprintable():
        line = "".join(char if _is_harmless(char) else ascii(char)[1:-1] for char in line)
    return line if limit is None or len(line) <= limit else line[: max(limit - 3, 0)] + "..."


def _is_harmless(char: str) -> bool:
    return char.isprintable() or char in _JOINERS or unicodedata.category(char) == "Zs"


def format_interval(value: float, low: float, high: float) -> tuple[str, str, str]:
    """Three texts with as many digits as the interval earns. The ends are rounded outwards."""
    half_width = high / 2 - low / 2
    if half_width == 0:
        return str(float(value)), str(float(low)), str(float(high))
    if not (math.isfinite(value) and half_width < math.inf):
        return f"{value:.6g}", f"{low:.6g}", f"{high:.6g}"
    last_place = math.floor(math.log10(half_width) + 1e-6) - 1
    first_place = math.floor(math.log10(max(abs(low), abs(high))))
    plain = -5 < first_place < 12 and last_place < 3

    def text(number: float, rounding: str) -> str:
        context = Context(prec=800, rounding=rounding)
        unit = Decimal(1).scaleb(last_place)
        rounded = Decimal(repr(float(number))).quantize(unit, context=context)
        return f"{rounded:zf}" if plain else _scientific(rounded)

    return text(value, ROUND_HALF_EVEN), text(low, ROUND_FLOOR), text(high, ROUND_CEILING)


def _scientific(number: Decimal) -> str:
    """Write every digit of the number, one of them before the point, with a float's exponent."""
    digits, _, exponent = f"{number:e}".partition("e")
    return f"{digits}e{int(exponent):+03d}" if number else "0"


def format_seconds(seconds: float) -> str:
    if seconds < 0.9995:
        return f"{seconds * 1e3:.3g} ms" if seconds >= 1e-3 else "under 1 ms"
    for unit, length, most in (
        ("s", 1, 120),
        ("min", 60, 120),
        ("h", 3600, 48),
        ("days", 86400, 730),
    ):
        if seconds < most * length:
            return f"{seconds / length:.{int(seconds < 10 * length)}f} {unit}"
    return f"{format_count(round(seconds / (365.25 * 86400)))} years"


def format_confidence(alpha: float) -> str:
    return f"{100 * (1 - alpha):.10g}%" if alpha >= 1e-7 else f"1 - {alpha:.3g}"


def format_count(count: int) -> str:
    return f"{count:,}" if count < 10**10 else f"{count:.3g}"


def html_table(caption: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(row("td", cells) for cells in rows)
    return f"<table><caption>{html.escape(caption)}</caption>{row('th', header)}{body}</table>"
