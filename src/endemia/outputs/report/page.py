"""Fills the page's template, with every script, style and number inside the one file."""

import json
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from babel.dates import get_month_names
from jinja2 import BytecodeCache, Environment, PackageLoader, StrictUndefined, __version__
from jinja2.bccache import Bucket
from markupsafe import Markup

from endemia import cache
from endemia.outputs.figures import diagram
from endemia.outputs.figures.atlas import Atlas
from endemia.outputs.figures.charts import BAND_OPACITY, RAMP, Chart
from endemia.outputs.language import Language
from endemia.outputs.report.blocks import Document, Finder
from endemia.outputs.report.interactive import Encoder
from endemia.outputs.report.mathematics import inline

_PLOTLY = "<plotly>"  # stands in for its five megabytes; all other text has its < escaped


class _Compiled(BytecodeCache):
    """Keeps the template as Jinja compiled it, which takes longer than filling it."""

    def _key(self, bucket: Bucket) -> str:
        own = cache.source_digest([Path(__file__)])
        return f"page_{cache.digest(bucket.checksum, own, __version__, sys.version)}"

    def load_bytecode(self, bucket: Bucket) -> None:
        bucket.bytecode_from_string(cache.fetch(self._key(bucket)) or b"")

    def dump_bytecode(self, bucket: Bucket) -> None:
        cache.keep(self._key(bucket), bucket.bytecode_to_string())


def _plotly() -> bytes:
    package = find_spec("plotly")  # without importing it
    assert package and package.origin
    return (Path(package.origin).parent / "package_data" / "plotly.min.js").read_bytes()


def _asset(name: str) -> Markup:
    return Markup((Path(__file__).parent / "assets" / name).read_text("utf-8"))


def _data(document: Document, charts: list[Chart], say: Language) -> Markup:
    encoder = Encoder(charts)
    atlases = (b.atlas if isinstance(b, Finder) else b for b in document.blocks())
    atlas = next((block for block in atlases if isinstance(block, Atlas)), None)
    data: dict[str, Any] = {
        "charts": [encoder.chart(chart) for chart in charts],
        "atlas": encoder.atlas(atlas) if atlas else None,
        "lists": encoder.lists,
        "ramp": RAMP,
        "opacity": BAND_OPACITY,
        "decimal": say.decimal,
        "thousands": say.thousands,
        "months": list(get_month_names("abbreviated", locale=say.locale).values()),
        "words": {
            "play": say("Play"),
            "pause": say("Pause"),
            "outside": say("not simulated at this time"),
            "absent": say("not in this scenario"),
            "between": say.between("{low}", "{high}"),
        },
    }
    text = json.dumps(data, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    return Markup(text.replace("<", "\\u003c"))  # so that no text can close the script


def write_page(document: Document, path: Path, say: Language) -> None:
    environment = Environment(
        loader=PackageLoader(__package__, "assets"),
        bytecode_cache=_Compiled(),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"kind": lambda block: type(block).__name__, "math": inline}
    charts = [drawing for drawing in document.drawings() if isinstance(drawing, Chart)]
    page = environment.get_template("page.html").render(
        document=document,
        say=say,
        charts=charts,
        drawing=diagram,
        style=_asset("page.css"),
        data=_data(document, charts, say),
        scripts=[Markup(_PLOTLY), *map(_asset, ("charts.js", "canvas.js", "atlas.js"))],
    )
    before, after = (part.encode(errors="replace") for part in page.rsplit(_PLOTLY, 1))
    with path.open("wb") as file:
        file.writelines([before, _plotly(), after])
