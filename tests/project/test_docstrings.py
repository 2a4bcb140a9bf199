"""Every public name has a docstring that describes its arguments, and an example that runs."""

import dataclasses
import doctest
import inspect
import re

import pytest

import kofn

# test_docs.py holds these lists to docs/api.md.
PUBLIC = {
    **{f"kofn.{name}": getattr(kofn, name) for name in kofn.__all__},
    **{f"kofn.plots.{name}": getattr(kofn.plots, name) for name in kofn.plots.__all__},
}
pytestmark = pytest.mark.usefixtures("no_figures")


def cases(is_wanted):
    return [name for name, item in PUBLIC.items() if is_wanted(item)]


def section(item, heading):
    """The indented lines under a heading of a docstring."""
    found = re.search(rf"^{heading}:\n((?:    .*\n|\n)+)", f"{inspect.getdoc(item)}\n", re.M)
    return found[1] if found else ""


def entries(text):
    """The names that lines such as "    low, high: The interval." describe."""
    lists = re.findall(r"^    (\w+(?:, \w+)*): \S", text, re.M)
    return {name for names in lists for name in names.split(", ")}


@pytest.mark.parametrize("name", cases(inspect.isfunction))
def test_a_function_describes_each_of_its_arguments_and_no_other(name):
    assert entries(section(PUBLIC[name], "Args")) == set(inspect.signature(PUBLIC[name]).parameters)


@pytest.mark.parametrize("name", cases(dataclasses.is_dataclass))
def test_a_class_describes_each_of_its_attributes(name):
    """Under "Attributes:", or in a docstring below the attribute."""
    described = set()
    for cls in filter(dataclasses.is_dataclass, PUBLIC[name].__mro__):
        described |= entries(section(cls, "Attributes"))
        described |= set(re.findall(r'^    (\w+): .*\n    """', inspect.getsource(cls), re.M))
    fields = {field.name for field in dataclasses.fields(PUBLIC[name]) if field.name[0] != "_"}
    assert fields <= described


@pytest.mark.parametrize("name", cases(lambda item: True))
def test_a_public_name_has_an_example_that_runs(here, name):
    """Each example starts in an empty folder, with `kofn` imported and nothing else."""
    text = inspect.cleandoc(PUBLIC[name].__doc__ or "")
    assert text.partition("Example:")[0].strip(), f"{name} needs a docstring"
    assert ">>>" in section(PUBLIC[name], "Example"), f"{name} needs an 'Example:' section"
    example = doctest.DocTestParser().get_doctest(text, {"kofn": kofn}, name, None, None)
    assert any(step.want or "savefig" in step.source for step in example.examples), "no result"
    failures = []
    runner = doctest.DocTestRunner(
        verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    )
    assert not runner.run(example, out=failures.append).failed, "".join(failures)
