"""The script's own numerical methods, on the single page that `mathbio run` writes."""

import nbformat
import pytest
import sympy as sp

from mathbio.dynamics import Event, Map, Model, Parameter, Variable
from mathbio.models.annual_outbreaks import Z
from mathbio.notebook import Explorer
from mathbio.running import standalone

pytestmark = [pytest.mark.slow, pytest.mark.browser]

a, b = (Parameter(name, f"rate {name}", "(0, inf)") for name in "ab")
n = Parameter("n", "steps", "[1, inf)", integer=True)
x, y = (Variable(name, name) for name in "xy")


@pytest.fixture
def live(shown, tmp_path, chromium):
    page = chromium.new_page()

    def put_on_a_page(explorer):
        explorer.show("toy", "A toy.", alt="A toy")
        cell = nbformat.v4.new_code_cell()
        cell.outputs = shown
        path = tmp_path / "toy.html"
        path.write_text(standalone.page(nbformat.NotebookNode(cells=[cell]), "Toy"), "utf-8")
        page.goto(path.as_uri())
        return page.locator(".explorer")

    yield put_on_a_page
    page.close()


def test_formulas_and_roots(live, drag_and_compare):
    panel = Explorer({"a": 1, "b": 0.5}, {a: (0.01, 100, "log"), b: (0.1, 3)})
    root = panel.root("root", sp.cosh(x) - a, x, 0, 4)
    larger = sp.Piecewise((a, a > b), (b, True))
    panel.number("nested", sp.Piecewise((sp.Max(a, root) ** sp.Rational(2, 3), larger > 2)))
    panel.number("complex", sp.sqrt(b - 1))
    panel.number("infinite", 1 / sp.floor(b))
    panel.outcome({"both": (a > 1) & (b > 1), "either": (a > 1) | (b > 1)})
    curves = {
        "near the branch point": panel.graph(sp.LambertW(x), x, -0.37, -0.367),
        "far from it": panel.graph(sp.LambertW(a * x**3 - 0.3), x, 0, 100),
        "a function of ours": panel.graph(Z(b * x), x, 0, 3),
        "a root at each point": panel.graph(root * b, a, 0.1, 50),
    }
    panel.plot(curves, x="x", y="y").mark("root", x=root)
    panel.plot({"logarithmic": panel.graph(root, a, 0.1, 50, log=True)}, x="a", y="root")
    drag_and_compare(live(panel), panel)


def test_flows_with_events_and_maps(live, drag_and_compare):
    cycle = Model(
        {x: a * x * (1 - y), y: b * y * (x - 1)},
        initial={x: 3, y: 1e-3},
        events=[
            Event("cull", y >= 4, sets={y: y / 2, b: b / 2}),
            Event("end", x <= 1e-6, stops=True),
        ],
        logarithmic=[x, y],
    )
    panel = Explorer({"a": 1, "b": 1, "n": 5}, {a: (0.2, 2.5), b: (0.2, 3), n: (1, 40)})
    run = panel.simulate(cycle, 10 / a)
    cull = run.event_time("cull", "cull")
    run.event_time("end", "end")
    top = run.peak("peak", x)
    run.peak_time("peak time", x)
    run.final("final", sp.log(x * y) + b)
    years = panel.simulate(Map({x: x * sp.exp(a * (1 - x))}), n, given={x: b, a: a * 0.9})
    years.final("last", x * a)
    years.peak("largest", x)
    panel.plot({"plane": run[x / top, y], "in time": run[y]}, x="x", y="y").mark("cull", x=cull)
    panel.plot({"orbit": years[x]}, x="step", y="x", ylim=(0.01, 10), log=True)
    drag_and_compare(live(panel), panel)


def test_a_solution_that_blows_up_is_reported_and_reset_recovers(live):
    panel = Explorer({"a": 0.5}, {a: (0.1, 2)})
    run = panel.simulate(Model({x: a * x**2}, initial={x: 1}), 1)
    run.final("x at time 1", x)
    panel.plot({"x": run[x]}, x="time", y="x")
    page = live(panel)
    page.get_by_role("slider").press("End")
    assert page.locator(".failure").is_visible()
    assert page.locator(".numbers output").text_content() == "none"
    page.get_by_role("button").click()
    assert page.locator(".numbers output").text_content() == "2"  # 1 / (1 - a t)


def test_names_stay_text(live):
    odd = Parameter("v[0]); throw 1; ('</script>", 'a "rate"', "(0, inf)", latex="k")
    panel = Explorer({odd: 2}, {odd: (1, 3)})
    panel.number("twice", 2 * odd)
    panel.plot({"line": panel.graph(odd * x, x, 0, 1)}, x="x", y="y")
    page = live(panel)
    assert page.locator(".numbers output").text_content() == "4"
    assert page.get_by_role("slider", name='a "rate"').is_visible()


def test_time_and_simultaneous_events(live, drag_and_compare):
    t = sp.Symbol("t")
    seasons = Model(
        {x: a * (1 + sp.sin(t)), y: 0},
        initial={x: 0, y: 0},
        events=[
            Event("reset", x >= 1, {x: 0}),
            Event("note", x >= 1, {y: t}),
            Event("never", sp.floor(a / 9) > 0, {x: 99}),
        ],
        time=t,
    )
    panel = Explorer({"a": 1}, {a: (0.5, 2)})
    run = panel.simulate(seasons, 10)
    panel.plot({"x": run[x], "y": run[y * t]}, x="time", y="states")
    drag_and_compare(live(panel), panel)


@pytest.mark.parametrize("ends", [(0.1, 2), (0.01, 100, "log")])
@pytest.mark.parametrize("start", [0.1001, 0.123456, 1.9999, 731.7])
def test_a_slider_returns_to_a_start_between_its_stops(live, ends, start):
    panel = Explorer({"a": start}, {a: ends})
    panel.plot({"line": panel.graph(a * x, x, 0, 1)}, x="x", y="y", ylim=(0, 1), widen=True)
    page = live(panel)
    slider, shown = page.get_by_role("slider"), page.locator(".slider output")
    for away, back in [("ArrowRight", "ArrowLeft"), ("ArrowLeft", "ArrowRight")]:
        slider.press(away)
        assert float(shown.text_content()) != start
        slider.press(back)
        assert float(shown.text_content()) == start
    assert page.locator(".curve").first.evaluate("x => x.getBBox().y") > 0  # in its frame


def test_the_figure_stands_where_the_script_cannot_follow(live):
    panel = Explorer({"a": 1e9}, {a: (0.1, 2)})
    stiff = Model({x: a * (y - x), y: -y}, initial={x: 0, y: 1})
    panel.plot({"x": panel.simulate(stiff, 5)[x]}, x="time", y="x")
    controls = live(panel)
    assert controls.is_hidden() and controls.page.locator(".tag_explorer img").is_visible()
    assert "cannot follow" in controls.page.locator("p.still").text_content()


def test_it_also_stands_where_the_script_disagrees(live):
    panel = Explorer({"a": 2.9}, {a: (2, 4)})
    chaos = Map({x: x * sp.exp(a * (1 - x))})
    panel.plot({"x": panel.simulate(chaos, 400, given={x: sp.Float(1 / 3)})[x]}, x="step", y="x")
    assert live(panel).is_hidden()  # its start has 12 digits, and chaos brings out the rest
