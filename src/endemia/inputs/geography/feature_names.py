"""What a map's features are called, and which of them are pieces of one region."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from endemia.errors import EndemiaError, Where, suggest, warn
from endemia.inputs.names import NameIndex, plain

# Properties that usually hold names, best first. The number, if any, is the level of division.
_NAME_PROPERTIES = (
    r"name|nome|nombre",
    r"adm(\d)_?(?:pt|es|name)|name_(\d)",
    r"adm(\d)_?(?:en|fr)",
    r"shapename|(?:nm|nom|nome|nomb|name)_?[a-z]+",
)
_CODE_KEY = re.compile(r"^(id|gid_|cd_|cc|cve)|(?<!grid)cod|id$|ubigeo|ibge|fips|iso|hasc")
_ROW_KEY = re.compile(r"objectid|fid|^oid$|^gid$|cartodb|globalid|uuid")
_DIVISION = re.compile(r"prov|estado|state|dep|regi|\buf|_uf|pais|country|distr|munic|county")
# What is left of a key without these is its level: IDDIST and NOMBDIST, CD_MUN and NM_MUN.
_ROLE = re.compile(r"nombre|nomb|nome?|name|^nm|p?cod(e|igo)?|^g?id|id$|^cd|_(pt|es|en|fr)$|_")
Columns = dict[str, list[str]]


class RegionIndex(NameIndex):
    """Finds a region by its name, its code, or both."""

    def __init__(self, names: Sequence[str], codes: Sequence[str]) -> None:
        super().__init__(names, "region")
        # Namesakes have their codes in their names already.
        bare = [name.removeprefix(f"{code} ") for name, code in zip(names, codes, strict=False)]
        both = [f"{code} {name}" for code, name in zip(codes, bare, strict=True)]
        self._others = [NameIndex(spellings, "region") for spellings in (bare, both, codes)]

    def matches(self, name: str) -> list[int]:
        found = [super().matches(name), *(index.matches(name) for index in self._others)]
        return min(filter(None, found), key=len, default=[]) if name.strip() else []


def name_features(
    properties: list[dict[str, Any]],
    shapes: Sequence[Any],
    name: str | None,
    path: Path,
    where: Where | None,
) -> tuple[list[str], list[str]]:
    """Each feature's name and code. The pieces of a region, and only they, have one name."""
    keys = list(dict.fromkeys(key for feature in properties for key in feature))
    columns = {key: [_text(feature.get(key)) for feature in properties] for key in keys}
    texts = [key for key in keys if any(isinstance(f.get(key), str) for f in properties)]
    count, chosen = len(properties), _name_key(columns, texts, name, path, where)
    if chosen is None:
        numbered = [f"{path.stem} {k + 1}" for k in range(count)]
        return numbered if count > 1 else [path.stem], [""] * count
    if not all(columns[chosen]):
        message = f"features of {path.name} with no '{chosen}' are called 'unnamed'"
        remedy = "Fill in their names, or choose another property with `name`."
        warn("reading", message, where, remedy)
    names = [label or "unnamed" for label in columns[chosen]]
    coded = [key for key in keys if _is_code(key, columns[key], key in texts)]
    if name and chosen in coded:
        return names, [""] * count

    # A code is the best evidence of different places; without one, the province may differ.
    own = [key for key in coded if _level(key) == _level(chosen)]
    words = [key for key in texts if key not in coded]
    levels = [key for key in words if _rank(key, columns[key]) or _DIVISION.search(plain(key))]
    fitting = [
        key
        for key in coded
        if not any(_splits(columns[key], columns[level]) for level in (chosen, *levels))
    ]
    code = min(own or fitting, key=lambda key: len(set(columns[key])), default=None)
    codes = columns[code] if code else [""] * count
    key = code or next((key for key in (*levels, *coded) if _splits(names, columns[key])), chosen)
    shared = _splits(names, columns[key])
    if not shared:
        return names, codes

    example = f"'{shared[0]}'" + (f" (and {len(shared) - 1} more)" if shared[1:] else "")
    message = f"features of {path.name} share the name {example}, but differ in '{key}'; "
    finer = any(_level(other) == _level(key) for other in words if other != key)
    if name and key not in own and (finer or _adjoin(shapes, names, shared)):
        remedy = f"If they are different regions, write `name: {key}`."
        warn("reading", f"{message}they are joined, as parts of one '{chosen}'", where, remedy)
        return names, [""] * count
    form, repeated = "{1} {0}" if code else "{0} ({1})", set(shared)
    apart = [
        form.format(label, mark) if label in repeated and mark else label
        for label, mark in zip(names, columns[key], strict=True)
    ]
    first = dict.fromkeys(new for new, old in zip(apart, names, strict=True) if old == shared[0])
    shown = " and ".join(f"'{label}'" for label in list(first)[:2])
    remedy = "In tables, write them so" + (", or by their codes alone." if code else ".")
    warn("reading", f"{message}they are kept apart, with names such as {shown}", where, remedy)
    return apart, codes


def _name_key(
    columns: Columns, texts: list[str], name: str | None, path: Path, where: Where | None
) -> str | None:
    keys = list(columns)
    if name is not None:
        matches = [name] if name in keys else [k for k in keys if k.casefold() == name.casefold()]
        if not matches:
            message = f"the features of {path.name} have no property '{name}'"
            raise EndemiaError("name", message, where, suggest(name, keys, "properties"))
        return matches[0]
    if ranks := {key: rank for key in keys if (rank := _rank(key, columns[key]))}:
        return min(ranks, key=ranks.__getitem__)
    return next((key for key in texts if len({*columns[key], ""}) > len(columns[key])), None)


def _is_code(key: str, values: list[str], is_text: bool) -> bool:
    """Whether a property identifies places, and does not just number the rows or measure them."""
    key, given = key.lower(), set(values) - {""}
    serial = any(given == set(map(str, range(k, len(values) + k))) for k in (0, 1))
    if not given or _ROW_KEY.search(key) or (serial and key == "id"):
        return False
    if all(re.fullmatch(r"[A-Z]{0,3}\d+", value) for value in given):
        return bool(_CODE_KEY.search(key)) or (is_text and len(set(map(len, given))) == 1)
    return bool(_CODE_KEY.search(key)) and is_text and not any(" " in value for value in given)


def _level(key: str) -> str:
    return _ROLE.sub("", key.strip().lower())


def _splits(labels: list[str], marks: list[str]) -> list[str]:
    """The labels that go with more than one mark."""
    pairs = dict.fromkeys(zip(labels, marks, strict=True))
    counts = Counter(label for label, mark in pairs if label and mark)
    return [label for label, count in counts.items() if count > 1]


def _adjoin(shapes: Sequence[Any], names: list[str], shared: list[str]) -> bool:
    """Whether most features with these names border on another of their name, as parts would."""
    labels = np.array(names)
    a, b = shapely.STRtree(shapes).query(shapes, predicate="dwithin", distance=1e-3)
    joined = np.unique(a[(a != b) & (labels[a] == labels[b])])
    return bool(2 * np.isin(labels[joined], shared).sum() > np.isin(labels, shared).sum())


def _rank(key: str, values: list[str]) -> tuple[int, ...] | None:
    """A plain name comes first; then whichever tells most features apart, at the finest level."""
    for kind, pattern in enumerate(_NAME_PROPERTIES):
        if any(values) and (match := re.fullmatch(pattern, key.strip().lower())):
            level = int(match[match.lastindex]) if match.lastindex else 0
            return min(kind, 1), -len(set(values)), -level, kind
    return None


def _text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    # JSON can spell control codes and half characters, which no result file could hold.
    text = "" if value is None else re.sub(r"[\x00-\x1f\ud800-\udfff]", " ", str(value))
    return " ".join(text.split())
