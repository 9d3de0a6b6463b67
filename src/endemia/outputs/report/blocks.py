"""What a report is made of. Text is escaped when the page is filled; only `Markup` is not."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from endemia.outputs.figures.atlas import Atlas
from endemia.outputs.figures.charts import Chart
from endemia.outputs.figures.diagram import Diagram
from endemia.outputs.text.equations import Equation


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str
    small: bool = False


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Cell:
    text: str
    detail: str = ""  # in small print beneath


@dataclass(frozen=True)
class Tiles:
    """Key figures, each after its label."""

    tiles: Sequence[tuple[str, Cell]]


@dataclass(frozen=True)
class Table:
    """The first `words` columns are set as text, and the others as numbers."""

    title: str
    header: Sequence[str | Cell]
    rows: Sequence[Sequence[str | Cell]]
    words: int = 1
    caption: str = ""


@dataclass(frozen=True)
class Equations:
    lines: Sequence[Equation]


@dataclass(frozen=True)
class Notice:
    """A warning: its meaning in the reader's language, then its own words."""

    title: str
    messages: Sequence[str]


@dataclass(frozen=True)
class Choice:
    """Charts of which the reader picks one at a time."""

    charts: Sequence[Chart]


@dataclass(frozen=True)
class Tabs:
    """Parts of which the reader picks one at a time. All are printed."""

    label: str
    parts: Sequence["Section"]


@dataclass(frozen=True)
class Finder:
    """Draws the curve of any one place, from the values of the atlas."""

    atlas: Atlas


Block = (
    Heading
    | Paragraph
    | Bullets
    | Tiles
    | Table
    | Equations
    | Notice
    | Chart
    | Choice
    | Tabs
    | Atlas
    | Finder
    | Diagram
)


@dataclass(frozen=True)
class Section:
    key: str
    title: str
    blocks: Sequence[Block]


def _blocks(sections: Sequence[Section]) -> Iterator[Block]:
    for block in (block for section in sections for block in section.blocks):
        yield from _blocks(block.parts) if isinstance(block, Tabs) else [block]


@dataclass(frozen=True)
class Document:
    title: str
    kind: str
    description: str
    facts: Sequence[str]
    sections: Sequence[Section]

    def blocks(self) -> Iterator[Block]:
        return _blocks(self.sections)

    def drawings(self) -> Iterator[Chart | Atlas | Diagram]:
        for block in self.blocks():
            if isinstance(block, Choice):
                yield from block.charts
            elif isinstance(block, Chart | Atlas | Diagram):
                yield block
