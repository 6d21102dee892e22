"""Every public name is described in full, and its example runs."""

import doctest
import inspect
import re

import pytest

import analysis
import game_model
import gpu_abm
import ode_jax

BASES = (game_model.Agent, game_model.World)
"""Their methods run only inside a model, so each class has one example for all of them."""


def public():
    for package in (game_model, gpu_abm, ode_jax, analysis):
        for name in package.__all__:
            found = getattr(package, name)
            if callable(found) and not (inspect.isclass(found) and issubclass(found, Exception)):
                yield name, found
                if found in BASES:
                    continue
                for member, method in inspect.getmembers(found, inspect.isroutine) if inspect.isclass(found) else ():
                    if not member.startswith("_"):
                        yield f"{name}.{member}", method


PUBLIC = dict(public())
WITH_A_LONG_EXAMPLE = {"reproduce", "plot_mechanisms", "plot_portrait", "plot_finite_size", "integrate_one_population"}


def what_is_missing(function):
    text, signature = inspect.getdoc(function) or "", inspect.signature(function)
    sections = dict(re.findall(r"^(\w+):\n((?:(?: .*)?(?:\n|$))+)", text, re.M))
    described = re.findall(r"^    \**(\w+): \S", sections.get("Args", ""), re.M)
    wanted = ["Raises", "Examples"] + ["Returns"] * (
        not inspect.isclass(function) and signature.return_annotation is not None
    )
    arguments = [name for name in signature.parameters if name != "self"]
    return sorted(set(arguments) ^ set(described)) + [name for name in wanted if name not in sections]


@pytest.mark.parametrize("name", PUBLIC)
def test_each_argument_has_an_entry(name):
    assert what_is_missing(PUBLIC[name]) == []


@pytest.mark.parametrize("base", BASES)
def test_each_method_of_a_base_class_describes_its_arguments(base):
    for name, method in inspect.getmembers(base, inspect.isfunction):
        assert method.__doc__ and set(what_is_missing(method)) <= {"Raises", "Examples", "Returns"}, name


def test_a_missing_entry_is_noticed():
    def function(first, second) -> None:
        """Args:
            first: It is described.
            third: It is gone.

        Raises:
            Nothing.
        """

    assert what_is_missing(function) == ["second", "third", "Examples"]


def test_each_property_is_described():
    members = (inspect.getmembers(kind, inspect.isdatadescriptor) for kind in PUBLIC.values() if inspect.isclass(kind))
    assert [name for own in members for name, found in own if name[0] != "_" and not found.__doc__] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.long] * (name in WITH_A_LONG_EXAMPLE)) for name in PUBLIC]
)
def test_its_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {"__name__": "example"}, name, None, 0)
    failed, tried = doctest.DocTestRunner(verbose=False).run(example)
    assert tried and not failed
