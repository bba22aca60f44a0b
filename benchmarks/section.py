"""What every section shares: how it is started, how it times, and how it prints."""

import importlib
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path


def start(section: str, data: Path, pictures: Path | None) -> str:
    """A section is a module with `run(data)`; one that has `draw` also takes a picture folder."""
    importlib.import_module("ict.engine").prepare()  # so that no section times the compiler
    module = importlib.import_module(f"benchmarks.{section}")
    if pictures and hasattr(module, "draw"):
        return module.run(data, pictures)
    return module.run(data)


def seconds(function: Callable[..., object], *arguments: object, repeats: int = 1) -> float:
    """The least processor time of a call, which other programs on the machine disturb least."""
    times = []
    for _ in range(repeats):
        started = time.process_time()
        function(*arguments)
        times.append(time.process_time() - started)
    return min(times)


def ms(time: float) -> str:
    return f"{time * 1e3:,.0f} ms" if time >= 0.1 else f"{time * 1e3:.3g} ms"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
