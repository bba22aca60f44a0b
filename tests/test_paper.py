"""The paper's experiments in quick mode, and the image sampler."""

import json
import re
import shutil
import subprocess
import sys
from itertools import count
from math import comb
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image
from sklearn.datasets import load_digits

from benchmarks.paper import __main__ as command
from benchmarks.paper import bounds, grids, sampler
from benchmarks.paper.report import Report
from benchmarks.paper.trees import full_tree, termination_layer, top_levels
from examples.image_sampler import collect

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
def chains(tmp_path_factory):
    """Two chains of small images whose colours drift."""
    drift = np.random.default_rng(0).normal(0, 3, (2, 200, 4, 4, 3)).cumsum(axis=1)
    file = tmp_path_factory.mktemp("chains") / "chains.npy"
    np.save(file, (128 + drift).clip(0, 255).astype(np.uint8))
    return file


@pytest.fixture(scope="module")
def out(tmp_path_factory, chains):
    folder = tmp_path_factory.mktemp("paper")
    python("-m", "benchmarks.paper", "--quick", "--chains", chains, "--out", folder)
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
        assert len(row["In each chain"]) == 2
        assert min(row["In each chain"]) > 1


def test_the_samplers_figures_are_those_of_evenly_spaced_images():
    """Five of n points a unit apart have gaps of g or more in C(n - 4(g - 1), 5) ways."""
    line = np.zeros((1, 200, 1, 1, 3))
    line[0, :, 0, 0, 0] = np.arange(200) / 256
    for row in sampler.run(False, line).tables["sampler"]:
        n = row["Steps"]
        ways = sum(comb(n - 4 * slack, 5) for slack in range(n // 4))
        assert 256 * row["At random"] == pytest.approx(ways / comb(n, 5), rel=0.08)
        assert 1 < 256 * row["Inherit"] <= (n - 1) // 4
        assert row["Inherit ÷ random"] == pytest.approx(row["Inherit"] / row["At random"])


def test_the_samplers_picture_keeps_its_colours(out):
    assert Image.open(out / "sampler.png").getcolors(256) is None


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
    sections = {name: command.SECTIONS[name] for name in ("real", "sampler", "layers")}
    monkeypatch.setattr(command, "SECTIONS", sections)
    result = paper("--out", tmp_path)
    assert result.exit_code == 0
    assert "Left out: Cities, Faces and MNIST" in result.stderr
    assert "Left out: the section sampler" in result.stderr
    assert [picture.name for picture in tmp_path.glob("*.png")] == ["layers.png"]
    assert paper("real", "--out", tmp_path).exit_code == 2
    assert paper("sampler", "--out", tmp_path).exit_code == 2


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


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "not readable"),
        (np.zeros((1, 200, 4, 4, 3)), "has float64"),
        (np.zeros((200, 4, 4, 3), np.uint8), "shape (200, 4, 4, 3)"),
        (np.zeros((0, 200, 4, 4, 3), np.uint8), "shape (0, 200, 4, 4, 3)"),
        (np.zeros((1, 199, 4, 4, 3), np.uint8), "needs 200 steps, but has 199"),
    ],
)
def test_bad_chains_are_named_before_anything_runs(tmp_path, content, cause):
    file = tmp_path / "chains.npy"
    if isinstance(content, bytes):
        file.write_bytes(content)
    else:
        np.save(file, content)
    result = paper("--chains", file, "--out", tmp_path / "out")
    assert result.exit_code == 2
    assert str(file) in result.stderr and cause in result.stderr
    assert not (tmp_path / "out").exists()


def test_the_example_runs_alone(chains, tmp_path, capfd):
    python("examples/image_sampler.py", chains, "--out", tmp_path / "samples.png")
    steps = re.findall(r"Chain 2, (\d+) steps: Inherit", capfd.readouterr().out)
    assert steps == ["20", "100", "200"]
    assert Image.open(tmp_path / "samples.png").width == 900
