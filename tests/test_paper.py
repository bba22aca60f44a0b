"""The paper's experiments in quick mode, and the image sampler."""

import json
import re
import shutil
import subprocess
import sys
from itertools import count, islice
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image
from sklearn.datasets import load_digits
from sklearn.neighbors import KNeighborsClassifier

from benchmarks.paper import __main__ as command
from benchmarks.paper import bounds, grids
from benchmarks.paper.report import Report
from benchmarks.paper.trees import full_tree, termination_layer, top_levels
from examples.image_sampler import Sampler, collect

pytestmark = pytest.mark.xdist_group("paper")  # so that the experiments run once

ROOT = Path(__file__).parents[1]


def python(*arguments):
    subprocess.run([sys.executable, *arguments], cwd=ROOT, check=True, timeout=300)


def paper(*arguments):
    return CliRunner().invoke(command.main, [str(argument) for argument in arguments])


def read_tables(folder):
    files = (json.loads(file.read_text()) for file in folder.glob("*.json"))
    return {name: table for file in files for name, table in file.items()}


def by_name(table):
    return {next(iter(row.values())): row for row in table}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    python("-m", "benchmarks.paper", "--quick", "--out", folder)
    return folder


@pytest.fixture(scope="module")
def tables(out):
    return read_tables(out)


def test_the_page_shows_every_table_and_picture(out, tables):
    page = (ROOT / "docs/paper.md").read_text(encoding="utf-8")
    assert set(re.findall(r"<!-- ([\w-]+) -->\n\n\|", page)) == set(tables)
    shown = set(re.findall(r"\(img/paper/(.+?)\)", page))
    assert shown == {picture.name for picture in out.glob("*.png")}
    assert shown == {picture.name for picture in (ROOT / "docs/img/paper").iterdir()}
    for name in shown:
        assert np.asarray(Image.open(out / name).convert("L")).std() > 10, f"{name} is blank"


def test_the_formulas_have_the_papers_values():
    assert (bounds.basic_ratio(2), bounds.greedy_ratio(2)) == (8, 6)
    for base in bounds.BASES:
        betas = np.linspace(1, bounds.basic_ratio(base), 100_000)
        worst = 1 / bounds.layer_bound(betas, base).min()
        assert worst == pytest.approx(1 + 2 * base / (base - 1), rel=1e-3)
        worst = 1 / bounds.greedy_bound(betas, base).min()
        assert worst == pytest.approx(bounds.greedy_ratio(base), rel=1e-3)


def test_the_theorems_hold_against_brute_force(tables):
    assert len(tables["bounds"]) == 4
    for row in tables["bounds"]:
        assert 1 < row["Largest β"] < row["Basic's ratio"]
        for name in ("Best subset", "Greedy", "Inherit"):
            assert 1 <= row[f"{name} ÷ bound"] < 1.2


def test_the_worst_cases_reach_8_and_6(tables):
    rows = by_name(tables["worst-cases"])
    assert rows["Basic"]["Basic"] == pytest.approx(8, abs=0.01)
    assert rows["Basic"]["Inherit"] == pytest.approx(4, abs=0.01)
    assert rows["Inherit"]["Inherit"] == pytest.approx(6, abs=0.01)


def test_the_grids_stay_within_the_proven_ratios(tables):
    rows = by_name(tables["grid-2d"])
    for row in rows.values():
        assert 1 <= row["Median"] <= row["Worst"] <= row["Proven"]
    assert rows["`stable`"]["Median"] < rows["GMM"]["Median"] < rows["Inherit"]["Median"] < 2
    assert rows["Inherit"]["Worst"] < rows["Basic"]["Worst"]


def test_real_data_ranks_the_methods_as_the_paper_does(tables):
    rows = by_name(tables["real-diversity"])
    for dataset in ("Clusters", "Digits"):
        median = {name: row[dataset][0] for name, row in rows.items()}
        assert median["`stable`"] < 1 < median["Inherit"] < min(1.5, median["Basic"])
        assert median["Greedy"] < median["Basic"]
        assert median["CT Batch"] == pytest.approx(1, abs=0.2)
        assert median["GMM farthest"] == pytest.approx(1, abs=0.2)


def test_the_printed_insertion_breaks_separation_and_ours_does_not(tables):
    rows = by_name(tables["insertion"])
    assert rows["1.2"]["As printed"] > 0 == rows["2"]["As printed"]
    assert [row["The library"] for row in rows.values()] == [0, 0, 0, 0]


def test_inherit_picks_more_diverse_images_than_chance(tables):
    assert [row["Steps"] for row in tables["sampler"]] == [20, 100, 200]
    for row in tables["sampler"]:
        assert row["5 by Inherit"] > 1.1 * row["5 at random"]


@pytest.mark.parametrize("strategy", ["basic", "greedy", "inherit"])
@pytest.mark.parametrize("options", [{}, {"base": 1.2}, {"metric": "cosine"}])
def test_the_termination_layer_alone_gives_the_full_trees_set(strategy, options):
    """The grid and real experiments rest on this, to build each tree once."""
    points = load_digits().data[:300] if "metric" in options else grids.grid_pool(2, 5, 300, 0)
    for k in (2, 9, 25):
        whole = full_tree(points, k, strategy=strategy, seed=k, **options)
        rows = termination_layer(top_levels(whole), k)
        part = full_tree(points[rows], k, strategy=strategy, seed=k, **options)
        assert (top_levels(part) == top_levels(whole)[rows]).all()
        assert set(rows[part.select().ids]) == set(whole.select().ids)


@pytest.fixture
def data(tmp_path):
    rng = np.random.default_rng(0)
    places = "".join(f"x,{a},{b}\n" for a, b in rng.uniform(0, 60, (100, 2)))
    (tmp_path / "cities_europe.csv").write_text(f"name,latitude,longitude\n{places}")
    np.savez(tmp_path / "faces.npz", images=rng.integers(256, size=(100, 4, 5), dtype=np.uint8))
    np.savez(tmp_path / "mnist.npz", images=rng.integers(256, size=(100, 20), dtype=np.uint8))
    return tmp_path


def test_data_comes_from_the_folder(data):
    assert paper("real", "--quick", "--data", data, "--out", data).exit_code == 0
    assert list(read_tables(data)["real-diversity"][0])[1:] == ["Cities", "Faces", "MNIST"]


@pytest.mark.parametrize(
    ("file", "content", "cause"),
    [
        ("mnist.npz", None, "No such file"),
        ("faces.npz", "", "No data"),
        ("cities_europe.csv", "lat,lon\n1,2\n", "columns latitude and longitude"),
        ("cities_europe.csv", "latitude,longitude\n1,2\n", "100 or more rows"),
    ],
)
def test_a_bad_file_is_named_before_anything_runs(data, file, content, cause):
    (data / file).unlink()
    if content is not None:
        (data / file).write_text(content)
    result = paper("--data", data, "--out", data / "out")
    assert result.exit_code == 2
    assert file in result.stderr and cause in result.stderr
    assert not (data / "out").exists()


def test_without_data_the_full_run_says_what_it_left_out(tmp_path, monkeypatch):
    monkeypatch.setattr(command, "SECTIONS", {k: command.SECTIONS[k] for k in ("real", "layers")})
    result = paper("--out", tmp_path)
    assert result.exit_code == 0
    assert "Left out: Cities, Faces and MNIST" in result.stderr
    assert [picture.name for picture in tmp_path.glob("*.png")] == ["layers.png"]
    assert paper("real", "--out", tmp_path).exit_code == 2


def test_write_replaces_one_table_and_nothing_else(tmp_path, monkeypatch):
    monkeypatch.setattr(command, "DOCS", tmp_path)
    page = Path(shutil.copy(ROOT / "docs/paper.md", tmp_path))
    current = page.read_bytes()
    Report({"insertion": [{"stale": 1}]}).rewrite(page)
    assert page.read_bytes() != current
    assert paper("insertion", "--write", "--quick", "--out", tmp_path).exit_code == 2
    assert paper("insertion", "layers", "--write", "--out", tmp_path).exit_code == 0
    assert page.read_bytes() == current
    assert (tmp_path / "img/paper/layers.png").exists()
    with pytest.raises(ValueError, match="has no <!-- other -->"):
        Report({"other": [{"a": 1}]}).rewrite(page)


def test_collect_takes_an_endless_iterator_that_reuses_its_buffer():
    def frames():
        frame = np.zeros((2, 2, 3), np.uint8)
        for step in count():
            frame[0, 0, 0] = {3: 100, 7: 200}.get(step, step)
            yield frame

    early, late = collect(frames(), k=3, after=(3, 30))
    assert (early.steps, early.diverse.diversity) == (3, 1)
    assert [image[0, 0, 0] for image in late.diverse.images] == [0, 100, 200]
    assert late.diverse.diversity == 100 > late.random.diversity


def test_the_chain_draws_the_digit_that_it_is_asked_for():
    sampler, digits = Sampler(epochs=15), load_digits()
    judge = KNeighborsClassifier().fit(digits.data / 16, digits.target)
    for digit in range(10):
        images = np.reshape(list(islice(sampler.chain(digit), 100)), (100, 64))
        assert (judge.predict(images) == digit).mean() > 0.5


def test_the_example_runs_alone(tmp_path, capfd):
    python("examples/image_sampler.py", "--digit", "7", "--out", tmp_path / "seven.png")
    assert re.findall(r"(\d+) steps: Inherit", capfd.readouterr().out) == ["20", "100", "200"]
    assert Image.open(tmp_path / "seven.png").width == 800
