"""What the text in a spreadsheet's cell means, in any country's spelling."""

import re
import unicodedata
from collections.abc import Iterable

_TRUE = ("true", "yes", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar")
_FALSE = ("false", "no", "falsch", "faux", "falso", "onwaar")
_BOOLEANS = dict.fromkeys(_TRUE, True) | dict.fromkeys(_FALSE, False)
_NO_OUTCOME = re.compile(
    r"""
    [+-]?nan(\(\w*\))? | none | null | n/?a | <na>
    | \#\W?[^\W\d][\w/ .!?]*            # Excel's errors, which it translates
    | err:\d+                           # LibreOffice's
    | [+-]?1[.,]\#(ind|[qs]nan)\d*      # NaN from Microsoft's C library
    """,
    re.VERBOSE,
)
_INFINITY = re.compile(r"([+-]?)(inf|infinity|∞|1[.,]#inf\d*)")
# Fortran writes the exponent with a D.
_NUMBER = re.compile(r"([+-]?)([\d.,' ]*\d[.,]?)(?:[ed]([+-]?\d+))?", re.ASCII)
# It drops the letter to make room for a third digit, as in 6.95-110.
_BARE_EXPONENT = re.compile(r"^([+-]?\d?[.,]\d+)([+-][1-9]\d\d)$")
_GROUPS = r"[1-9]\d{0,2}(?P<group>[%s' ])\d{3}(?:(?P=group)\d{3})*"
_WITH_MARK = {
    ".": re.compile(rf"(?:\d*|{_GROUPS % ','})(?:\.\d*)?"),
    ",": re.compile(rf"(?:\d*|{_GROUPS % '.'})(?:,\d*)?"),
}
_LOOK_ALIKES = str.maketrans("\u2212\u2013\u2019", "--'", "\ufeff\u200b")


def tidy(text: str) -> str:
    """Without padding, and without the marks that force a cell to be text."""
    text = text.translate(_LOOK_ALIKES).strip()
    if quoted := re.fullmatch(r"=?\"(.*)\"|'(.*?)'?", text):
        text = quoted[1] or quoted[2] or ""
    return "".join(map(_plain_sign, text)).strip().casefold()


def _plain_sign(sign: str) -> str:
    """Wide signs and fixed spaces as ordinary ones. A raised 3 is no further digit."""
    kind = unicodedata.decomposition(sign).partition(" ")[0]
    plain = kind in ("<wide>", "<noBreak>") or sign.isspace()
    return unicodedata.normalize("NFKC", sign) if plain else sign


def readings(text: str) -> dict[str, float]:
    """The number under each decimal mark that fits. "1,234" has two."""
    text = tidy(text)
    if infinite := _INFINITY.fullmatch(text):
        return dict.fromkeys(_WITH_MARK, float(f"{infinite[1]}inf"))
    text = re.sub(r"^(\d.*)-$", r"-\1", text)  # Some exports put the minus last.
    text = _BARE_EXPONENT.sub(r"\1e\2", text)
    if not (number := _NUMBER.fullmatch(text)):
        return {}
    sign, body, exponent = number.groups()
    found = {}
    for mark, pattern in _WITH_MARK.items():
        match = pattern.fullmatch(body)
        if match and not (exponent and match["group"]):
            digits = re.sub(rf"[^\d{mark}]", "", body).replace(mark, ".")
            found[mark] = float(f"{sign}{digits}e{exponent or 0}")
    return found


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The marks that some of these cells prove to be decimal ones."""
    return {mark for found in map(readings, texts) if len(found) == 1 for mark in found}


def groups_thousands(text: str) -> bool:
    """Whether a cell surely has a point or a comma between thousands."""
    return len(readings(text)) == 1 and text.count(".") + text.count(",") > 1


def read_boolean(text: str) -> bool | None:
    return _BOOLEANS.get(tidy(text))


def is_crash(text: str) -> bool:
    return bool(_NO_OUTCOME.fullmatch(tidy(text)))


def is_outcome(text: str) -> bool:
    return bool(readings(text)) or read_boolean(text) is not None or is_crash(text)


def is_word(text: str) -> bool:
    """Whether it is a label, and neither a value nor a value that was mistyped."""
    return text[:1].isalpha() and not re.search(r"\d", text) and not is_outcome(text)
