"""What the headings of English and German exports mean."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from agv_scheduler.formats.sheets.mapping import ColumnRule
from agv_scheduler.formats.sheets.words import METRE_WORDS, PIECE_WORDS, plain, time_unit, words_of

Columns = Mapping[str, Sequence[str]]  # each column's name, and the other headings that mean it


def _listed(**headings: str) -> dict[str, tuple[str, ...]]:
    return {name.rstrip("_"): tuple(filter(None, map(str.strip, own.split(",")))) for name, own in headings.items()}


ORDER_COLUMNS = _listed(
    job="order, work order, production order, prod order, shop order, manufacturing order, job order, wo, mo, id, "
    "Auftrag, Fertigungsauftrag, Produktionsauftrag, Betriebsauftrag, Werkauftrag, FA, AUFNR",
    operation="op, oper, opn, step, index, operation index, sequence, seq, op seq, oper seq, operation sequence, "
    "routing step, process step, task, activity, operation/activity, Vorgang, Vrg, Arbeitsgang, Arbeitsfolge, "
    "Arbeitsschritt, Schritt, Reihenfolge, Folge, AG, AFO, AVO, VORNR",
    machine="machines, eligible machines, resource, equipment, workstation, Maschine, Maschinen, Ressource, Anlage",
    work_centre="station, work center, work ctr, wc, machine group, resource group, Arbeitsplatz, ArbPlatz, ArbPl, "
    "Arbeitsplatzgruppe, Maschinengruppe",
    time="seconds, minutes, hours, processing time, process time, proc time, processing, run time, run, "
    "operation time, op time, machine time, machining time, standard time, Zeit, Bearbeitungszeit, Bearbeitung, "
    "Laufzeit, Maschinenzeit, Vorgabezeit, Fertigungszeit, Minuten, Stunden",
    duration="Dauer, Bearbeitungsdauer, Vorgangsdauer",
    piece_time="unit time, cycle time, cycle, time/piece, time/pc, time/unit, time/part, run time/piece, "
    "run time/pc, run time/unit, run/piece, run/pc, run/unit, Stückzeit, Einzelzeit, Zeit je Einheit, Zeit je Stück, "
    "Zeit pro Stück, Zeit/Stück, Zeit/Stk, Taktzeit, Zykluszeit, te",
    lot_time="batch time, total run time, Loszeit, Ausführungszeit",
    total_time="total duration, Gesamtzeit, Gesamtdauer, Auftragszeit, Belegungszeit",
    setup="setup time, setup duration, changeover, changeover time, Rüstzeit, Rüsten, Rüstdauer, tr",
    quantity="qty, order quantity, order qty, planned quantity, planned qty, target quantity, operation quantity, "
    "lot size, batch size, pieces, pcs, Menge, Auftragsmenge, Sollmenge, Vorgangsmenge, Gesamtmenge, Losgröße, "
    "Stückzahl, Stück, Anzahl",
    base_quantity="base qty, Basismenge",
    unit="time unit, uom, unit of measure, Einheit, Zeiteinheit, ZE",
    release="release time, release date, start, start date, start time, earliest start, earliest start date, "
    "planned start, planned start date, basic start date, ready time, arrival time, Freigabe, Freigabedatum, "
    "Freigabetermin, Starttermin, Startdatum, Startzeit, Eckstarttermin, Eckstart, frühester Start, Beginn",
    due="due time, due date, deadline, delivery date, required date, need date, end date, finish date, "
    "basic finish date, Termin, Liefertermin, Lieferdatum, Endtermin, Enddatum, Eckendtermin, Eckende, "
    "Fertigstellungstermin, Fälligkeit, Fälligkeitsdatum, fällig, fällig am",
    priority="prio, Priorität",
    family="setup family, setup group, part family, product family, Familie, Teilefamilie, Rüstfamilie, Rüstgruppe",
    from_="von",
    to="nach",
    models="vehicle models",
    part="item, article, product, sku, material, Artikel, Teil, Teile, Sachnummer, Produkt",
    routing="route, Arbeitsplan",
)
CALL_COLUMNS = _listed(id="call, Nr, Abruf", x="", y="", call_time="at, Abrufzeit", stock="Bestand", deadline="Frist")
STATION_CALL_COLUMNS = {"station": ()} | {name: CALL_COLUMNS[name] for name in ("call_time", "stock", "deadline")}

_NUMBERED = re.compile(r"(.+?)(number|nummer|num|no|nr|id|code|name)")  # as in `Order No.`
_TAKE_A_NUMBER = {"job", "operation", "machine", "work_centre", "family", "part", "routing", "id", "station"}
_WEAK = {"id", "index", "material", "task", "activity"}  # They give way to any other heading of the same meaning.
_BRACKETS = re.compile(r"(.*?)\s*[(\[]\s*(.*?)\s*[)\]]\W*", re.DOTALL)

# Words in a heading. The first settle that it only tells, the second that it could change the plan. The third settle
# that it only tells, if it has none of the second.
_ONLY_TELLS = re.compile(
    r"descr|bezeichnung|beschreibung|text|comment|kommentar|remark|bemerkung|note|notiz|creat|erstellt|angelegt|"
    r"erfass|export|print|druckdatum|modif|changed|geaendert|updated|order ?date|auftragsdatum|bestelldatum|"
    r"price|preis|cost|kosten"
)
_PLANS = re.compile(
    r"time|zeit|durat|dauer|hour|stunde|minute|\b(min|sec|hrs?|std)\b|date\b|datum|termin|due|deadline|faellig|frist|"
    r"start|begin|\bende?\b|finish|release|qty|quantit|menge|anzahl|stueck|scrap|ausschuss|yield|"
    r"set ?up|ruest|prio|urgen|dringl|\brush|\beil|seq|folge|\bstep|schritt|\bop\b|operation\b|vorgang|arbeitsgang|"
    r"\bpos|machine|maschine|work ?cent|arbeitspl|resou?rce|ressource|alternat|predec|vorgaenger|success|depend|"
    r"overlap|ueberlapp|\bwait|status|\bstate\b|done|complet|erledigt|cancel|storn|\bhold|gesperrt|famil"
)
_DESCRIBES = re.compile(
    r"customer|kunde|client|order value|wert\b|weight k?g|gewicht|length|laenge|width|breite|height|hoehe|diameter|"
    r"durchmesser|drawing|zeichnung|revision|version|unnamed|\b(row|line|zeile|plant|werk|year|jahr|kw)\b|"
    r"(\b(no|id|code|name|ref)|nr|.number|nummer)$"
)


@dataclass(frozen=True)
class Heading:
    """`suffix` is what follows the name, such as a unit. Of two headings with one meaning, the lower `rank` counts."""

    text: str
    meaning: str = ""
    stem: str = ""
    suffix: str = ""
    rank: int = 0
    rule: ColumnRule | None = None

    @property
    def is_weak(self) -> bool:
        return self.rank == 3

    @property
    def is_mapped(self) -> bool:
        return bool(self.rule and self.rule.meaning)

    @property
    def only_tells(self) -> bool:
        """Whatever its cells hold, they cannot change the plan."""
        words = " ".join(words_of(self.text))
        return bool(_ONLY_TELLS.search(words) or (_DESCRIBES.search(words) and not _PLANS.search(words)))

    @property
    def sounds_planned(self) -> bool:
        return bool(_PLANS.search(" ".join(words_of(self.text))))


class Vocabulary:
    def __init__(self, columns: Columns, rules: Mapping[str, ColumnRule] | None = None) -> None:
        self._known = {plain(heading): name for name, others in columns.items() for heading in (name, *others)}
        self._rules = rules or {}

    def meaning(self, cell: object) -> str:
        return self.read(cell).meaning

    def read(self, cell: object) -> Heading:
        text = " ".join((f"{cell:.15g}" if isinstance(cell, float) else str(cell))[:200].split())
        brackets = _BRACKETS.fullmatch(text)
        name, suffix = (brackets[1], brackets[2]) if brackets else (text, "")
        found = self._built_in(Heading(text, stem=plain(name), suffix=suffix), words_of(name))
        if rule := self._rules.get(plain(text)) or self._rules.get(plain(name)):
            found = replace(found, rule=rule, suffix=rule.unit or found.suffix)
        return replace(found, meaning=rule.meaning, rank=0) if rule and rule.meaning else found

    def _built_in(self, heading: Heading, words: tuple[str, ...]) -> Heading:
        for count in () if heading.suffix else range(len(words)):  # as in `time_hours` and `Zeit in min`
            stem, suffix = "".join(words[:count]), " ".join(words[count:])
            if time_unit(suffix) or (stem in ("x", "y", "stock") and suffix in METRE_WORDS | PIECE_WORDS):
                heading = replace(heading, suffix=suffix, stem=stem if stem in self._known else heading.stem)
                if not stem and len(words) > 1:  # as in `min/pc`
                    heading = replace(heading, stem="time")
                break
        if meaning := self._known.get(heading.stem):
            return replace(heading, meaning=meaning, rank=3 if heading.stem in _WEAK else 1)
        if numbered := _NUMBERED.fullmatch(heading.stem):
            for stem in (numbered[1], numbered[1].removesuffix("s")):
                if (meaning := self._known.get(stem, "")) in _TAKE_A_NUMBER:
                    return replace(heading, meaning=meaning, stem=stem, rank=3 if numbered[2] == "name" else 2)
        return heading
