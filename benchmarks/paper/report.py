"""What an experiment hands back, and how that becomes files and a page."""

import io
import json
import re
from dataclasses import dataclass, field
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

Cell = str | int | float | tuple[float, ...] | None
Table = list[dict[str, Cell]]


@dataclass(frozen=True)
class Report:
    tables: dict[str, Table] = field(default_factory=dict)
    pictures: dict[str, Figure] = field(default_factory=dict)

    def save_tables(self, path: Path) -> None:
        path.write_text(json.dumps(self.tables, indent=1) + "\n", encoding="utf-8")

    def save_pictures(self, folder: Path) -> None:
        """A palette makes a plot about a third of the size, but would spoil photographs."""
        folder.mkdir(parents=True, exist_ok=True)
        for name, figure in self.pictures.items():
            buffer = io.BytesIO()
            figure.savefig(buffer, format="png", dpi=100)
            image = Image.open(buffer).convert("RGB")
            if not any(panel.images for panel in figure.axes):
                image = image.quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
            image.save(folder / f"{name}.png", optimize=True)

    def rewrite(self, page: Path) -> None:
        """Puts each table between its `<!-- name -->` and `<!-- /name -->`."""
        text = page.read_text(encoding="utf-8")
        for name, table in self.tables.items():
            old = re.search(f"<!-- {name} -->\n(.*?)<!-- /{name} -->", text, re.DOTALL)
            if not old:
                raise ValueError(f"{page} has no <!-- {name} --> followed by <!-- /{name} -->")
            text = f"{text[: old.start(1)]}\n{markdown(table)}\n\n{text[old.end(1) :]}"
        page.write_text(text, encoding="utf-8")


def markdown(table: Table) -> str:
    columns = list(table[0])
    rule = ["---" if isinstance(table[0][column], str) else "---:" for column in columns]
    rows = [[_text(row[column]) for column in columns] for row in table]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in [columns, rule, *rows])


def _text(cell: Cell) -> str:
    match cell:
        case None:
            return "-"
        case tuple():
            return " / ".join(map(_text, cell))
        case float():
            return f"{cell:,.{2 if cell < 100 else 0}f}"
        case int():
            return f"{cell:,}"
    return cell
