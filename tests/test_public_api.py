"""Every public name says what it takes, and has an example that stands alone."""

import doctest
import inspect
import re
import subprocess
import sys
from enum import Enum
from importlib import import_module
from pathlib import Path

import pytest
from numpydoc.docscrape import NumpyDocString

from napari_tonescale._moved import NEW_NAMES

MODULES = [
    "napari_tonescale",
    "napari_tonescale.lab",
    "napari_tonescale.model",
    "napari_tonescale.stack.steps",
    "napari_tonescale.viewer",
]
PUBLIC = {
    name: value
    for module in map(import_module, MODULES)
    for name in module.__all__
    if callable(value := getattr(module, name))
}


def arguments_of(value):
    if isinstance(value, type) and issubclass(value, Exception):
        return set()
    if isinstance(value, type) and issubclass(value, Enum):
        return set(value.__members__)
    return set(inspect.signature(value).parameters) - {"self"}


METHODS = {
    f"{owner}.{name}": method
    for owner, value in PUBLIC.items()
    if isinstance(value, type)
    for name in vars(value)
    if (name == "__call__" or not name.startswith(("_", "model_")))
    and inspect.isroutine(method := getattr(value, name))
    and callable(method)
    and arguments_of(method)
}


def described(doc, section):
    """Return the names in a docstring's section, each with whether it has a description."""
    return {
        name.strip(" *"): bool(entry.desc)
        for entry in NumpyDocString(doc)[section]
        for name in (entry.name or entry.type).split(",")
    }


@pytest.mark.parametrize("name", PUBLIC)
def test_docstring_covers_the_signature(name):
    doc = inspect.cleandoc(PUBLIC[name].__doc__)  # Its own, and not its parent's.
    assert len(NumpyDocString(doc)["Summary"]) == 1
    found = described(doc, "Parameters") or described(doc, "Attributes")
    assert found == dict.fromkeys(arguments_of(PUBLIC[name]), True)


@pytest.mark.parametrize("name", METHODS)
def test_method_docstring_covers_the_signature(name):
    found = described(inspect.getdoc(METHODS[name]), "Parameters")
    assert found == dict.fromkeys(arguments_of(METHODS[name]), True)


@pytest.mark.parametrize("name", PUBLIC)
def test_example_stands_alone(name):
    """pytest lends a doctest its module's names, which a reader does not have."""
    text = "\n".join(NumpyDocString(inspect.cleandoc(PUBLIC[name].__doc__))["Examples"])
    example = doctest.DocTestParser().get_doctest(text, {"__name__": __name__}, name, None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert attempted
    assert not failed


def test_a_step_shows_its_fields_before_its_first_use():
    code = "import inspect, napari_tonescale as ts; print(inspect.signature(ts.Window))"
    shown = subprocess.check_output([sys.executable, "-c", code], text=True).strip()
    assert shown == "(*, kind='window', enabled=True, center, width, function='linear')"


def test_the_reference_lists_every_name_once():
    pages = (Path(__file__).parents[1] / "docs" / "reference").glob("*.rst")
    text = "\n".join(page.read_text(encoding="utf-8") for page in pages)
    listed = re.findall(r"^\.\. auto(?:class|exception|function):: (\w+)", text, re.MULTILINE)
    assert sorted(listed) == sorted(PUBLIC)


@pytest.mark.parametrize("old_name", NEW_NAMES)
def test_a_moved_module_keeps_its_old_name(old_name):
    assert import_module(old_name) is import_module(NEW_NAMES[old_name])
