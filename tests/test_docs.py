"""The manual's examples run."""

import inspect
import re
from pathlib import Path

import pytest
from napari.components import ViewerModel

import napari_curvden as cd
from napari_curvden import layers

ROOT = Path(__file__).resolve().parents[1]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, plugins, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text("utf-8"), {"viewer": ViewerModel()}
    for example in EXAMPLE.findall(text):
        exec(example, names)
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists()


def public_functions():
    for module in (cd, layers):
        for value in map(module.__dict__.get, module.__all__):
            members = inspect.getmembers(value) if inspect.isclass(value) else [("f", value)]
            for name, each in members:
                if inspect.isfunction(each) and name[0] != "_" and "curvden" in each.__module__:
                    yield each


@pytest.mark.parametrize("function", list(public_functions()), ids=lambda each: each.__qualname__)
def test_a_public_function_describes_its_parameters_and_its_result(function):
    head, returns, _ = inspect.getdoc(function).partition("Returns\n-------")
    described = re.findall(r"\w+", head.partition("Parameters\n----------")[2])
    assert returns
    assert set(inspect.signature(function).parameters) - {"self"} <= set(described)
