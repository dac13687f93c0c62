"""Names and units, in the spellings that English and German sheets use."""

import re
import unicodedata
from functools import lru_cache

_UNIT_WORDS = {
    "s": "s sec secs second seconds sek sekunde sekunden",
    "min": "min mins minute minutes minuten",
    "h": "h hr hrs hour hours std stunde stunden",
    "d": "d day days tag tage",
}
TIME_UNITS = {word: unit for unit, words in _UNIT_WORDS.items() for word in words.split()}
SECONDS_PER = {"s": 1.0, "min": 60.0, "h": 3600.0, "d": 86_400.0}
PIECE_WORDS = frozenset(re.findall(r"\w+", "pc pcs pce piece pieces ea each unit units part st stk stck stueck teil"))
METRE_WORDS = frozenset(("m", "metre", "metres", "meter", "meters"))

_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "#": " no ", "/": " per "})


def fold(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


@lru_cache(4096)
def words_of(text: str) -> tuple[str, ...]:
    """`RüstZeit_min` gives `ruest`, `zeit` and `min`."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:200])
    return tuple(re.findall(r"[^\W_]+", fold(parted).translate(_UMLAUTS)))


def plain(text: str) -> str:
    return "".join(words_of(text))


def code_of(name: str) -> str:
    """What is left of a name in an ERP's code for it: `Säge 1` and `SAEGE-1` agree, and so do `0040` and `40`."""
    parts = re.findall(r"\d+|[^\W\d_]+", fold(name).translate(_UMLAUTS))
    return " ".join(part.lstrip("0") or "0" for part in parts) or name


def time_unit(text: str) -> tuple[str, float] | None:
    """The unit in `min`, `in h` or `s/100 pcs`, and the number of pieces that it is for. That is 0 if none is said."""
    words = [word for word in words_of(text) if word != "in"]
    if not words or words[0] not in TIME_UNITS:
        return None
    if len(words) == 1:
        return TIME_UNITS[words[0]], 0.0
    per = re.fullmatch(r"(?:per|pro|je)([1-9][0-9]{0,5})?([a-z]*)", "".join(words[1:]))
    if per and (per[2] in PIECE_WORDS or (per[1] and not per[2])):
        return TIME_UNITS[words[0]], float(per[1] or 1)
    return None
