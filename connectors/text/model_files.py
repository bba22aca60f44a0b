"""Finds a model's files, in a folder or on the Hugging Face hub."""

import re
from functools import cached_property
from mmap import ACCESS_READ, mmap
from pathlib import Path
from typing import Protocol

_GRAPH = "onnx/model.onnx"
_WEIGHTS = re.compile(rb"model\.onnx[_.]data(?:_\d+)?")
_COMMIT = re.compile("[0-9a-f]{40}")


class HubError(Exception):
    """The hub gave neither a file nor the answer that there is none."""


class ModelFiles(Protocol):
    def find(self, name: str) -> Path | None:
        """A file, or `None` if the model has no such file. May raise `HubError`."""

    def graph(self) -> Path:
        """The ONNX file, with any further files of weights beside it."""

    def original(self, name: str) -> "ModelFiles | None":
        """The model of this name, which this one was made from, if it can be looked at."""


def files_of(model: str) -> ModelFiles:
    folder = Path(model).expanduser()
    return _Folder(folder) if folder.is_dir() else _Repository(model)


def require(files: ModelFiles, name: str) -> Path:
    path = files.find(name)
    if path is None:
        raise FileNotFoundError(f"it has no {name}")
    return path


def first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0]


class _Folder:
    """It is all there is to the model: nothing is asked of the network."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def find(self, name: str) -> Path | None:
        path = self._folder / name
        return path if path.is_file() else None

    def graph(self) -> Path:
        return self.find("model.onnx") or require(self, _GRAPH)

    def original(self, name: str) -> None:
        return None


class _Repository:
    """What is in the cache needs no network, and gives the vectors that it gave before."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._revision: str | None = None  # of the first file, so that all others fit it

    def find(self, name: str) -> Path | None:
        from huggingface_hub import try_to_load_from_cache

        cached = try_to_load_from_cache(self._name, name, revision=self._revision)
        found = self._download(name) if cached is None else cached
        if not isinstance(found, str):  # the cache also knows which files do not exist
            return None
        path = Path(found)
        snapshot = path.parents[name.count("/")].name
        if _COMMIT.fullmatch(snapshot):
            self._revision = snapshot
        return path

    def graph(self) -> Path:
        graph = require(self, _GRAPH)
        # A model over 2 GB keeps its weights in files that the graph names.
        with graph.open("rb") as file, mmap(file.fileno(), 0, access=ACCESS_READ) as content:
            names = set(_WEIGHTS.findall(content))
        for name in sorted(names):
            require(self, f"onnx/{name.decode()}")
        return graph

    def original(self, name: str) -> "_Repository":
        return _Repository(name)

    def _download(self, name: str) -> str | None:
        from huggingface_hub import hf_hub_download

        try:
            return str(hf_hub_download(self._name, name, revision=self._revision))
        except Exception as error:  # their classes change with the library's version
            # Mirrors differ in how they refuse a file that does not exist. The list settles it.
            if name in self._listing:
                raise HubError(first_line(error)) from None
            return None

    @cached_property
    def _listing(self) -> list[str]:
        from huggingface_hub import list_repo_files

        try:
            return list_repo_files(self._name, revision=self._revision)
        except Exception as error:
            raise HubError(first_line(error)) from None
