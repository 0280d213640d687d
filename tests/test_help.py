"""`help()` of each public name answers by itself."""

import dataclasses
import inspect
import pydoc
import re
from importlib import import_module

import pytest

PACKAGES = ("combinat", "numeric", "symbolic", "qumulant", "qumulant.figures", "qumulant.listings")


def public():
    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            item, path = getattr(package, name), f"{package.__name__}.{name}"
            yield path, item
            if inspect.isclass(item) and not issubclass(item, Exception):
                own = set(dir(item)) - set(dir(tuple)) - set(getattr(item, "_fields", ()))
                members = ((key, getattr(item, key)) for key in sorted(own) if not key.startswith("_"))
                yield from ((f"{path}.{key}", x) for key, x in members if callable(x) or hasattr(x, "__get__"))


PUBLIC = dict(public())


def listed(text, title):
    section = re.search(rf"^{title}:\n((?: {{4}}.*\n?)+)", text, re.MULTILINE)
    names = re.findall(r"^ {4}([\w*]+(?:, \w+)*): \S", section[1] if section else "", re.MULTILINE)
    return [name.lstrip("*") for group in names for name in group.split(", ")]


def is_record(item):
    return hasattr(item, "_fields") or (dataclasses.is_dataclass(item) and item.__dataclass_params__.init)


@pytest.mark.parametrize("name", PUBLIC)
def test_each_argument_the_result_and_an_example_are_given(name):
    item = PUBLIC[name]
    text = inspect.getdoc(item)
    assert text
    if not callable(item) or (inspect.isclass(item) and issubclass(item, Exception)):
        return
    signature = inspect.signature(item)
    arguments = [key for key in signature.parameters if key != "self" and not key.startswith("_")]
    assert listed(text, "Attributes" if is_record(item) else "Args") == arguments
    if not is_record(item) and (arguments or "self" not in signature.parameters):
        assert ">>> " in text
        assert inspect.isclass(item) or signature.return_annotation in (None, "None") or "\nReturns:\n" in text


@pytest.mark.parametrize("package", PACKAGES)
def test_help_shows_the_names_of_types_and_not_their_expansions(package):
    items = (getattr(import_module(package), name) for name in import_module(package).__all__)
    text = "".join(pydoc.plaintext.document(item) for item in items if callable(item))
    assert [line for line in text.splitlines() if "_SupportsArray" in line or len(line) > 900] == []
