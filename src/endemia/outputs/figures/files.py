"""A report's drawings as files for print."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from matplotlib.figure import Figure

from endemia.inputs.names import plain
from endemia.outputs.figures.atlas import Atlas
from endemia.outputs.figures.charts import Chart
from endemia.outputs.figures.diagram import Diagram
from endemia.outputs.figures.static import draw_chart, styled
from endemia.outputs.figures.static_maps import draw_diagram, draw_maps
from endemia.outputs.files.names import file_stem
from endemia.outputs.language import Language

_MAPS = 4


def _figures(drawing: Chart | Atlas | Diagram, say: Language) -> Iterator[tuple[str, Figure]]:
    if isinstance(drawing, Chart):
        yield drawing.key, draw_chart(drawing, say)
    elif isinstance(drawing, Diagram):
        yield "flows", draw_diagram(drawing)
    else:
        drawn = {view.scenario for view in drawing.views if view.geometry.drawable}
        for layer in drawing.layers[:_MAPS]:
            if drawn & set(layer.values):
                yield f"map-{layer.key}", draw_maps(drawing, layer, say)


def write_figures(
    drawings: Iterable[Chart | Atlas | Diagram], folder: Path, suffix: str, say: Language
) -> None:
    folder.mkdir(exist_ok=True)
    taken: list[str] = []
    for drawing in drawings:
        for key, figure in _figures(drawing, say):
            taken.append(file_stem(re.sub(r"[^a-z0-9_]+", "-", plain(key)).strip("-"), taken))
            with styled():
                figure.savefig(folder / f"{taken[-1]}.{suffix}", dpi=300)
