"""Cities, Faces and MNIST from a folder, and stand-ins that need no files."""

import csv
from pathlib import Path
from typing import NamedTuple
from zipfile import BadZipFile

import numpy as np
from sklearn.datasets import load_digits, make_blobs


class Dataset(NamedTuple):
    name: str
    metric: str
    vectors: np.ndarray


def load(folder: Path) -> list[Dataset]:
    """Raises `ValueError`, naming the file, if one cannot be used."""
    sources = [
        ("Cities", "euclidean", "cities_europe.csv", _places),
        ("Faces", "cosine", "faces.npz", _images),
        ("MNIST", "cosine", "mnist.npz", _images),
    ]
    datasets = []
    for name, metric, file, read in sources:
        try:
            vectors = read(folder / file)
            if vectors.ndim != 2 or len(vectors) < 100 or not np.isfinite(vectors).all():
                raise ValueError(f"it needs 100 or more rows of finite numbers: {vectors.shape}")
        except (OSError, ValueError, KeyError, TypeError, EOFError, BadZipFile) as error:
            raise ValueError(f"{folder / file}: {error}") from error
        datasets.append(Dataset(name, metric, vectors))
    return datasets


def stand_ins() -> list[Dataset]:
    return [
        Dataset("Clusters", "euclidean", make_blobs(2000, centers=30, random_state=0)[0]),
        Dataset("Digits", "cosine", load_digits().data),
    ]


def _places(path: Path) -> np.ndarray:
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = csv.DictReader(file)
        if not {"latitude", "longitude"} <= set(rows.fieldnames or ()):
            raise ValueError("it needs the columns latitude and longitude")
        return np.array([(float(row["latitude"]), float(row["longitude"])) for row in rows])


def _images(path: Path) -> np.ndarray:
    with np.load(path) as arrays:
        images = arrays["images"]
    return images.reshape(len(images), -1).astype(np.float32)
