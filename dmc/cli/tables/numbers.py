"""Numbers as spreadsheets write them: 1,234.5 and 1.234,5 and 20 % and $5."""

import re
import sys
import unicodedata
from decimal import Decimal

Number = int | float


def _pattern(decimal: str, separators: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{separators}][0-9]{{3}})+"
    return re.compile(
        rf"(?P<sign>[-+]?)(?:[$€£¥] ?)?(?=[{decimal}]?[0-9])(?P<whole>{whole})?"
        rf"(?:[{decimal}](?P<fraction>[0-9]*))?(?P<exponent>[eE][-+]?[0-9]{{1,3}})?"
        r"(?: ?(?P<unit>[%$€£¥]))?"
    )


_PATTERNS = {".": _pattern(".", ", '’"), ",": _pattern(",", ". '’")}
_LONGEST = 400  # No float needs more characters than this.
_NOT_FINITE = re.compile(r"[-+]?(inf|infinity|nan)", re.IGNORECASE)


def readings(text: str) -> dict[str, Number]:
    """Return the number that `text` spells under each decimal mark that fits it."""
    if len(text) > _LONGEST:
        return {}
    # Only full-width forms are folded: NFKC would also turn 10² into 102.
    text = re.sub("[！-～]", lambda wide: unicodedata.normalize("NFKC", wide[0]), text)
    text = text.replace("−", "-")
    if _NOT_FINITE.fullmatch(text):
        return dict.fromkeys(_PATTERNS, float(text))
    matches = {mark: pattern.fullmatch(text) for mark, pattern in _PATTERNS.items()}
    found = {mark: _number(match) for mark, match in matches.items() if match}
    return {mark: number for mark, number in found.items() if abs(number) <= sys.float_info.max}


def _number(match: re.Match[str]) -> Number:
    whole = match["sign"] + re.sub("[^0-9]", "", match["whole"] or "0")
    percent = match["unit"] == "%"
    if match["fraction"] is None and not match["exponent"] and not percent:
        return int(Decimal(whole))
    exact = Decimal(f"{whole}.{match['fraction'] or 0}{match['exponent'] or ''}")
    return float(exact / 100 if percent else exact)
