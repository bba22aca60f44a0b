"""How many texts one core embeds, with the default model and in a worker's batches."""

from pathlib import Path

from benchmarks.data import headline_column
from benchmarks.section import seconds, table
from connectors.messages.event import Fields
from connectors.messages.texts import Text
from connectors.text import DEFAULT_MODEL, Embedder
from connectors.text.items import ItemEmbedder, PlacedText
from stream.worker.texts import BATCH

# A name, the headlines that make one text, and the number of texts.
KINDS = (("Headlines", 1, 8 * BATCH), ("Summaries", 6, BATCH), ("Articles", 60, BATCH // 2))


def run(folder: Path) -> str:
    headlines = headline_column(folder, "text")
    items = ItemEmbedder(Embedder(DEFAULT_MODEL, threads=1), Fields())

    def embed(texts: list[str]) -> None:
        for start in range(0, len(texts), BATCH):
            items.embed(PlacedText("", Text(text, False)) for text in texts[start : start + BATCH])

    rows = []
    for name, parts, count in KINDS:
        texts = [". ".join(headlines[at : at + parts]) for at in range(0, parts * count, parts)]
        words = sum(len(text.split()) for text in texts) / count
        before = items.count
        took = seconds(embed, texts)
        rows.append([name, f"{words:.0f}", f"{(items.count - before) / took:,.0f}"])
    return table(["Texts", "Words in each", "Embedded a second"], rows)
