"""Chapters run in the test's own process here, which spares a kernel and the drawing of PNGs."""

import importlib.util
import re
import sys
import types
import warnings
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import drawings
import pytest
import sympy as sp

from mathbio import records, results_of
from mathbio.data import store
from mathbio.dynamics import Map
from mathbio.dynamics.system import System
from mathbio.errors import EvidenceError
from mathbio.notebook import figures
from mathbio.running import catalogue
from mathbio.running.derived import Derived, agree


@pytest.fixture
def source(request):
    """The chapter that the test file is named after."""
    return catalogue.find(request.path.stem.removeprefix("test_"))


@pytest.fixture(scope="module")
def results(request):
    """Its function of results, for tests that do not need the chapter's checks at each setting."""
    return results_of(request.path.stem.removeprefix("test_"))


@pytest.fixture
def stored(source):
    """The results at the defaults, which nbval holds to what the code gives today."""
    return records.recorded(source.read())["results"]


@pytest.fixture
def running(source, shown, needs_data, monkeypatch):
    """The surroundings of a run with some parameters changed. It yields the whole setting.

    At its end, each figure that follows the parameters must be in its frame.
    """
    monkeypatch.setattr(figures, "png", lambda fig: b"")
    paths = store.paths

    @contextmanager
    def at(changes, *, framed=True):
        def declared_paths(name):
            assert name in declared, f"The interface does not declare {name} for this setting."
            return paths(name)

        shown.clear()
        setting = source.setting(changes)
        needs_data(*source.interface.datasets(setting))
        declared = [*source.interface.datasets(setting), *source.optional_datasets]
        with monkeypatch.context() as patch, drawings.collected() as at.figures:
            patch.setattr(store, "paths", declared_paths)
            yield setting
        if framed:
            drawings.assert_in_frame(at.figures)

    return at


@pytest.fixture
def rerun(source, shown, running):
    """Run every cell with some parameters changed, and return the results."""

    def run(*, exercises=True, framed=True, **changes):
        namespace = {}
        with running(changes, framed=framed) as setting:
            for number, cell in enumerate(source.read().cells):
                if "exercise" in cell.metadata.get("tags", ()) and not exercises:
                    break
                if cell.cell_type == "code":
                    exec(compile(cell.source, f"<{source.name}, cell {number}>", "exec"), namespace)
                if "parameters" in cell.metadata.get("tags", ()):
                    namespace |= setting
        return records.recorded({"cells": [{"outputs": shown}]})["results"]

    return run


@pytest.fixture
def figures_follow(rerun, running):
    """Change some parameters, and require just those figures to change which say that they do."""

    def run(**changes):
        rerun(exercises=False)
        before = running.figures
        rerun(exercises=False, **changes)
        drawings.assert_as_declared(before, running.figures)

    return run


def fresh_module(name, patch, edit=lambda code: code):
    """Execute a module anew, in place of the one that is imported."""
    code = Path(importlib.util.find_spec(name).origin).read_text(encoding="utf-8")
    module = types.ModuleType(name)
    package, _, short = name.rpartition(".")
    importlib.import_module(name)
    patch.setitem(sys.modules, name, module)
    patch.setattr(sys.modules[package], short, module)
    exec(edit(code), vars(module))


@pytest.fixture
def fails_if_altered(source, rerun, monkeypatch):
    """Alter one term in a module's source, and require the chapter's evidence to notice."""

    def run(term, altered, module=None, **changes):
        def edit(code):
            assert code.count(term) == 1
            return code.replace(term, altered)

        fresh_module(module or f"mathbio.models.{source.name}", monkeypatch, edit)
        if module:  # the chapter's own module may hold names from it
            fresh_module(f"mathbio.models.{source.name}", monkeypatch)
        with pytest.raises(EvidenceError):
            rerun(**changes)

    return run


def altered_terms(expression, alter):
    """With `alter` applied to each term of each sum, at any depth."""
    if not expression.args:
        return expression
    inside = [altered_terms(x, alter) for x in expression.args]
    if expression.is_Add:
        inside = [alter(x) * new for x, new in zip(expression.args, inside, strict=True)]
    return expression if inside == list(expression.args) else expression.func(*inside)


@pytest.fixture
def unnoticed_terms(source, rerun, monkeypatch, record_property):
    """Enlarge each term of each of the chapter's models by a tenth, one at a time.

    Returns those with which the chapter still reaches its exercises, as "state: term". In a
    model of any size, the terms that differ only in their indices change together. With
    --junitxml, the report names the error that stopped each of the others.
    """
    module, build = f"mathbio.models.{source.name}", System.__init__

    def passes(chosen, seen, changes):
        def altered(self, rates=None, *, definitions=None, **options):
            maker = sys._getframe(1 + (sys._getframe(1).f_code is Map.__init__.__code__))
            if maker.f_globals.get("__name__") == module:
                digits = "$^" if maker.f_code.co_name == "<module>" else r"(?<=[^\W\d])\d+"

                def equation(left, right):
                    def alter(term):
                        seen[name := re.sub(digits, "#", f"{left}: {term}")] = None
                        return sp.Rational(11, 10) if name == chosen else 1

                    right = sp.sympify(right)
                    whole = 1 if right.is_Add or right == 0 else alter(right)
                    return whole * altered_terms(right, alter)

                rates, definitions = (
                    {left: equation(left, right) for left, right in (given or {}).items()}
                    for given in (rates, definitions)
                )
                options["pulses"] = [
                    replace(x, sets={k: equation(f"{x.name} {k}", v) for k, v in x.sets.items()})
                    for x in options.get("pulses", ())
                ]
            build(self, rates, definitions=definitions, **options)

        with monkeypatch.context() as patch, warnings.catch_warnings(action="ignore"):
            patch.setattr(System, "__init__", altered)
            try:
                fresh_module(module, patch)
                rerun(exercises=False, framed=False, **changes)
            except Exception as error:
                if chosen is None:
                    raise
                record_property(type(error).__name__, chosen)  # EvidenceError, if it was a tick
                return False
        return True

    def run(**changes):
        passes(None, terms := {}, changes)
        assert terms
        record_property("terms", len(terms))
        return sorted(term for term in terms if passes(term, {}, changes))

    return run


@pytest.fixture
def agrees_with_whole_runs(source, running, stored):
    """The results of a whole run at each setting.

    The function that a run leaves must give the results of the other runs, and those stored for
    the defaults, which another processor may have rounded otherwise.
    """

    def run(*changes):
        runs = []
        for some in changes:
            with running(some) as setting:
                runs.append((setting, Derived(source.read(), setting, None)))
        (_, function), *others = runs
        for setting, other in others:
            assert agree(function(setting), other.chapter.found), setting
        if not store.missing(source.datasets()):
            found = function(source.setting({}))
            assert agree(found, stored, within=1e-6), (found, stored)
        return [derived.chapter.found for _, derived in runs]

    return run
