"""The manual's examples run, and what it names exists."""

import re
import subprocess
import sys

import pytest

from benchmarks.harness.processes import ROOT
from stream.commands.main import ict as cli

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = [
    pytest.param(code, id=f"{page.stem}-{at}")
    for page in PAGES
    for at, code in enumerate(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL))
]


@pytest.mark.parametrize("code", EXAMPLES)
def test_a_python_example_runs(code):
    exec(code, {})


@pytest.mark.parametrize("module", re.findall(r"python -m (\S+)", (ROOT / "Makefile").read_text()))
def test_a_module_that_make_runs_starts(module):
    subprocess.run([sys.executable, "-m", module, "--help"], cwd=ROOT, check=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_and_commands_exist(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
    for name, rest in re.findall(
        r"(?:^|`|\| )ict ([a-z]+)([^`|\n]*)", page.read_text(), re.MULTILINE
    ):
        flags = {flag for option in cli.commands[name].params for flag in option.opts}
        assert set(re.findall(r"--[a-z-]+", rest)) <= flags | {"--help"}
