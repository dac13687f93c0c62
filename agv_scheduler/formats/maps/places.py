"""Tells chargers and parking places by their names, in formats that have no mark for them."""

import re

from agv_scheduler.formats.maps.collector import Draft

KINDS = {
    "charger": re.compile(
        r"(re)?charg(er|ers|ing)(station|point|spot)?|(re)?charge(station|point)|lade(station|platz)"
    ),
    "parking place": re.compile(r"park(ing|en)?(place|spot|lot|pos|position|platz|station)?"),
}
DENIALS = {"no", "not", "non", "never", "kein", "keine", "nicht", "forbidden", "prohibited", "verboten"}


def kind_of_place(*names: object, description: object = "") -> str:
    """Empty for an ordinary station. A description may mention anything, so only its first word counts."""
    for text, count in (*((name, None) for name in names), (description, 1)):
        words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(text or "")).lower())
        for kind, pattern in KINDS.items() if DENIALS.isdisjoint(words) else ():
            if any(map(pattern.fullmatch, words[:count])):
                return kind
    return ""


def add_place(name: str, nodes: list[str], kind: str, draft: Draft) -> None:
    """It stays a station too, so that a shop can use its name."""
    draft.add_station(name, nodes[0])
    if kind:
        (draft.chargers if kind == "charger" else draft.parking).extend(nodes)
        draft.guesses.setdefault(kind, []).append(name)
    else:
        draft.left_out["further nodes of a station"] += len(nodes) - 1
