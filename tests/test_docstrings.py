"""Every public function documents its parameters, what it returns, and what it rests on."""

import inspect
import re

import pytest

from crimescape import data, models

PUBLIC = {name: getattr(package, name) for package in (data, models) for name in package.__all__}
FUNCTIONS = {name: value for name, value in PUBLIC.items() if inspect.isroutine(value)}
FUNCTIONS["Study.select"] = data.Study.select
METHODS = [name for name in FUNCTIONS if name in set(models.__all__) - set(data.__all__)]


def sections(name):
    _, *parts = re.split(r"\n\n(\w+)\n-{3,}\n", inspect.getdoc(FUNCTIONS[name]))
    return dict(zip(parts[::2], parts[1::2], strict=True))


def test_no_public_function_is_passed_over():
    assert {name for name, value in PUBLIC.items() if callable(value) and name.islower()} <= set(
        FUNCTIONS
    )


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_parameter_is_described_in_order_with_its_default(name):
    described = re.findall(r"^\**(\w+)(.*)\n {4}\S", sections(name).get("Parameters", ""), re.M)
    parameters = dict(inspect.signature(FUNCTIONS[name]).parameters)
    parameters.pop("self", None)
    assert [title for title, _ in described] == list(parameters)
    for title, kind in described:
        default = parameters[title].default
        if default is inspect.Parameter.empty:
            assert not re.search("optional|default", kind)
        elif default in (None, ()):
            assert kind.endswith(", optional")
        else:
            assert kind.replace('"', "'").endswith(f", default {default!r}")


@pytest.mark.parametrize("name", FUNCTIONS)
def test_what_is_returned_is_described(name):
    assert re.match(r"\S.*\n {4}\S", sections(name)["Returns"])


@pytest.mark.parametrize("name", METHODS)
def test_a_method_cites_its_paper_or_says_that_it_has_none(name):
    references = " ".join(sections(name)["References"].split())
    assert re.search(r"[a-z.] \((19|20)\d\d|follows no paper", references)
