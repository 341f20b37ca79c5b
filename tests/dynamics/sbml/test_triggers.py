"""SBML's events: read with their own semantics, or refused."""

import libsbml
import pytest
import sympy as sp
from pytest import approx

from mathbio.dynamics import Event, Model, Pulse, read_sbml
from mathbio.errors import InputError


@pytest.fixture
def file(sbml):
    file = sbml().species("A", 3).parameters(k=0.5, start=1, x=1, y=2)
    return file.reaction("loss", "A ->", "cell * k * A")


def last(file, name, **changes):
    model, setting = file.read()
    return model.simulate(setting | changes, 3).at(3, name)


def test_doses_and_a_window(file):
    file.parameters(twice=None).starts(twice="2 * k").event(
        "dose", "time > start", {"A": "A + twice"}
    )
    file.event("window", "time >= 0.5 && time < 2", {"k": "2"}, delay="0")
    assert file.agrees().events == approx({"window": 0.5, "dose": 1})


@pytest.mark.parametrize(
    ("when", "initial", "start", "happens"),
    [
        ("time >= start", True, 0, False),
        ("time >= start", False, 0, True),
        ("time >= start", True, 1, True),
        ("time > start", True, 0, True),
        ("time > 0", True, 0, True),
        ("time >= 0", True, 0, False),
        ("time >= 0", False, 0, True),
        ("time < start", True, 1, False),
        ("time == start", True, 1, True),
        ("clock >= start", True, 0, False),
        ("clock >= start", True, 1, True),
        ("clock >= start", False, 0, True),
    ],
)
def test_a_trigger_that_holds_at_the_start(file, when, initial, start, happens):
    file.parameters(clock=0).rates(clock="1").event("e", when, {"x": "7"}, initialValue=initial)
    assert last(file, "x", start=start) == (7 if happens else 1)


@pytest.mark.parametrize(("early", "expected"), [(True, [2, 1]), (False, [2, 2])])
def test_values_at_the_trigger_or_at_execution(file, early, expected):
    file.event("second", "time >= start", {"y": "x"}, early=early, rank="1")
    run = file.event("first", "time >= 1", {"x": "y"}, early=early, rank="2").agrees()
    assert [run.at(3, "x"), run.at(3, "y")] == expected
    assert last(file, "y", start=2) == 2


def test_an_event_that_resizes_a_compartment_keeps_the_amounts(file):
    file.species("B", 1).event("split", "time > 1", {"cell": "cell / 4"})
    assert file.event("feed", "time > 2", {"A": "5"}).agrees().at(3, "B") == approx(4)


def test_thresholds_of_a_rising_state_and_events_that_disarm_themselves(file):
    file.parameters(exposure=0, done=0).rates(exposure="A")
    file.event("enough", "exposure > 2", {"k": "1"})
    file.event("rescue", "A < 1 && done == 0", {"A": "2", "done": "1"})
    assert list(file.agrees(5).events)[-2:] == ["enough", "rescue"]


def test_an_event_may_make_a_parameter_negative(file):
    file.event("e", "time > 1", {"x": "y - start"}).rules(size="abs(x)")
    assert last(file, "size", y=0.25) == 0.75


def test_a_constraint_that_fails_is_noted(file):
    file.model.createConstraint().setMath(libsbml.parseL3Formula("A > 3 / exponentiale"))
    assert file.agrees().events == approx({"constraint 1 fails": 2})


REFUSED = [
    ("more than once", lambda x: x.event("e", "A < 1", {"A": "2"})),
    ("more than once", lambda x: x.event("e", "sin(time) > 0", {"x": "2"})),
    ("more than once", lambda x: x.event("e", "time^2 - 3 * time > -2", {"x": "2"})),
    ("more than once", lambda x: x.event("e", "time < 1 || time > 2", {"x": "2"})),
    ("more than once", lambda x: x.event("e", "time != 1", {"x": "2"})),
    ("more than once", lambda x: x.event("e", "time > start", {"start": "start + 1"})),
    ("more than once", lambda x: x.rates(x="1").event("e", "x > 2", {"x": "0"})),
    (
        "more than once",
        lambda x: x.event("e", "x == 1", {"x": "0"}).event("f", "time > 1", {"x": "1"}),
    ),
    ("delay of the event 'e'", lambda x: x.event("e", "time > 1", {"x": "2"}, delay="1")),
    (
        "not persistent",
        lambda x: x.event("e", "time > 1 && x == 1", {"x": "0"}, persistent=False).event(
            "f", "time > 1", {"x": "3"}
        ),
    ),
    ("priority", lambda x: x.event("e", "time > 1", {}, rank="A").event("f", "time > 1", {})),
    ("both 'A' and its compartment", lambda x: x.event("e", "time > 1", {"A": "1", "cell": "1"})),
    ("resizes", lambda x: x.species("B", 1).rates(B="1").event("e", "time > 1", {"cell": "1"})),
]


@pytest.mark.parametrize(("cause", "add"), REFUSED)
def test_refusals(file, cause, add):
    with pytest.raises(InputError, match=cause):
        add(file).read()


def test_our_own_export_reads_back(tmp_path):
    t, x, y, k, gap = sp.symbols("t x y k gap")
    model = Model(
        {x: k * x * (1 - x / 100), y: sp.Mod(t, 2) - y},
        initial={x: 50 * k, y: 0},
        time=t,
        pulses=[Pulse("harvest", 0.1, {x: 0.99 * x}), Pulse("stock", gap, {x: x + 2})],
        events=[Event("ban", x >= 30, {k: k / 2, x: x - 5}), Event("mark", t >= 0.9, {y: x})],
    )
    setting = {"k": 0.4, "gap": 0.3}
    (path := tmp_path / "ours.xml").write_text(model.to_sbml(setting))
    again, values = read_sbml(path)
    assert values == setting | {"population": 1}
    before, after = model.simulate(setting, 3), again.simulate(values, 3)
    assert after.events == approx(before.events)
    assert len(before.events) == 2
    for name in "xyk":
        assert after[name] == approx(before[name], rel=1e-8)
