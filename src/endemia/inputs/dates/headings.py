"""What a column's heading says of the times under it."""

import re

from endemia.inputs.dates.calendars import UNITS
from endemia.inputs.names import words

DATE_WORDS = {"date", "data", "fecha", "dt"}
PERIOD_WORDS = {"period", "periodo", "periodid", "periodcode", "periodname", "pe"}
TIME_WORDS = {"t", "time", "tempo", "tiempo"}
LONGER_UNITS = {
    word: spellings.split()[0]
    for spellings in (
        "fortnight biweek bisemana",
        "quincena quinzena",  # half a month
        "bimester bimestre bimonth",
        "quarter qtr trimester trimestre trim",
        "quadrimester quadrimestre cuatrimestre",
        "semester semestre halfyear",
    )
    for word in spellings.split()
}
_UNITS = UNITS | LONGER_UNITS
_WEEK_WORDS = {"se", "sem", "epiweek", "isoweek", "ew", "wk"}
_QUALIFIERS = {"epi", "epidemiological", "iso", "mmwr", "calendar", "nu", "num", "n", "no", "nro"}
_OPENS = "start|starting|begin|beginning|commencing|inicio|ini|inicial|comienzo|from|desde"
_CLOSES = "end|ending|ended|fim|fin|final|termino|to|until|hasta|ate"
_NOUNS = "|".join(sorted({*DATE_WORDS, *_UNITS, *_WEEK_WORDS, "period", "periodo"}))
# data_iniSE and WEEKSTARTDATE have no marks between their words.
_GLUED = re.compile(f"({_NOUNS})?({_OPENS}|{_CLOSES})({_NOUNS})?")


def unit_words(text: str) -> list[str]:
    """Its words, with half-year and bi-week as one each."""
    return words(re.sub(r"(?i)\b(half|bi)[ _-](?=year|week|month)", r"\1", text))


def heading_words(heading: str) -> list[str]:
    parts: list[str] = []
    for word in unit_words(heading):
        glued = word not in _UNITS and _GLUED.fullmatch(word)
        parts += filter(None, glued.groups()) if glued else [word]
    return parts


def unit_of_heading(heading: str) -> str | None:
    """The unit that a column counts in: 'Semana epidem.' does, 'cases per week' does not."""
    parts = [part for part in unit_words(heading) if part not in _QUALIFIERS | PERIOD_WORDS]
    if not parts:
        return None
    if parts[0] in ("se", "sem") and not re.fullmatch(r"(not|pri|epi\w*)?", "".join(parts[1:2])):
        return None  # 'sem' is also Portuguese for 'without'.
    units = [_UNITS[part] for part in parts[:2] if part in _UNITS]
    if parts[0] in _WEEK_WORDS:
        return "week"
    if parts[0] not in _UNITS or (parts[0].endswith("s") and parts[0] != "mes" and parts[1:]):
        return None
    return units[-1] if units[0] == "year" else units[0]


def dates_weeks(heading: str) -> bool:
    """Whether the dates under a heading stand for weeks."""
    parts = set(heading_words(heading))
    weekly = parts & {"week", "semana", *_WEEK_WORDS}
    plainly = side_of_heading(heading) or parts - weekly <= {*DATE_WORDS, "da", "de", "la", "of"}
    return unit_of_heading(heading) == "week" or bool(weekly and plainly)


def side_of_heading(heading: str) -> str | None:
    """`following` if its dates open their periods, and `preceding` if they close them."""
    text = " ".join(heading_words(heading))
    opens = re.search(rf"\b({_OPENS}|(first|primeiro|primer) (day|dia))\b|^de$", text)
    closes = re.search(rf"\b({_CLOSES}|(last|ultimo) (day|dia))\b|^a$", text)
    return None if bool(opens) == bool(closes) else "following" if opens else "preceding"


def subject_of_heading(heading: str) -> set[str]:
    """What is left without the side and the kind of time, which two ends of a period share."""
    return {
        word
        for word in heading_words(heading)
        if not re.fullmatch(f"{_OPENS}|{_CLOSES}|{_NOUNS}|first|primer|primeiro|last|ultimo", word)
    } - {*TIME_WORDS, "a", "da", "de", "del", "do", "la", "of"}
