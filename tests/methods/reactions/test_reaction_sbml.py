"""What an SBML model's formulas make of its network, and which of its faults matter."""

import gzip
import re
from fractions import Fraction

import libsbml
import pytest

from mathbio.dynamics.sbml.document import read_document
from mathbio.errors import InputError
from mathbio.methods.reactions import parse_network, responses
from mathbio.methods.reactions.sbml import parse_sbml


def sbml(law="k", *, level=(3, 2), local=(), rules=(), functions=(), amount=1, edit=None):
    """A, B and C, each made and lost. `law` and `amount` are those of make_B."""
    document = libsbml.SBMLDocument(*level)
    model, formula = document.createModel(), libsbml.parseL3Formula
    model.createCompartment().setId("c")
    for name, body in dict(functions).items():
        function = model.createFunctionDefinition()
        function.setId(name), function.setMath(formula(body))
    for name in ["k", *dict(rules)]:
        parameter = model.createParameter()
        parameter.setId(name), parameter.setValue(0.1)
    for name, body in dict(rules).items():
        rule = model.createAssignmentRule()
        rule.setVariable(name), rule.setMath(formula(body))
    for name in "ABC":
        species = model.createSpecies()
        species.setId(name), species.setCompartment("c")
        for verb, rate in ("make", law if name == "B" else "k"), ("lose", f"k * {name}"):
            reaction = model.createReaction()
            reaction.setId(f"{verb}_{name}"), reaction.setReversible(False)
            side = reaction.createProduct() if verb == "make" else reaction.createReactant()
            side.setSpecies(name), side.setStoichiometry(1)
            reaction.createKineticLaw().setMath(formula(rate))
    for reaction, name in dict(local).items():
        kinetics = model.getReaction(reaction).getKineticLaw()
        create = kinetics.createLocalParameter if level[0] == 3 else kinetics.createParameter
        create().setId(name)
    product = model.getReaction("make_B").getProduct(0)
    if not isinstance(amount, str):
        product.setStoichiometry(amount)
    elif level[0] == 2:
        product.createStoichiometryMath().setMath(formula(amount))
    else:
        product.setId("n")
        assignment = model.createInitialAssignment()
        assignment.setSymbol("n"), assignment.setMath(formula(amount))
    if edit:
        edit(model)
    return libsbml.writeSBMLToString(document)


def network(text):
    return parse_sbml(text, source="model.xml")


def make_b(*law, **options):
    return network(sbml(*law, **options)).reactions[2]


def test_a_reaction_that_runs_at_the_rate_of_another_follows_it():
    assert responses(network(sbml("lose_A"))).moved_by("make_A") == ("A", "B")


@pytest.mark.parametrize(
    ("law", "options", "regulators"),
    [
        ("make_A", {}, ""),
        ("lose_A * lose_C", {"level": (2, 4)}, "AC"),
        ("p", {"rules": {"p": "2 * q", "q": "lose_C"}}, "C"),
        ("f(lose_A, C)", {"functions": {"f": "lambda(x, y, 2 * x)"}}, "A"),
        ("g(A, C)", {"functions": {"f": "lambda(A, y, A)", "g": "lambda(x, y, f(y, x))"}}, "C"),
        ("rateOf(A)", {}, "A"),
        ("rateOf(k)", {}, ""),
        ("delay(lose_C, 1) * time", {}, "C"),
        ("lose_A", {"local": {"make_B": "lose_A"}}, ""),
        ("lose_A", {"local": {"make_B": "A"}}, "A"),
        ("lose_A", {"local": {"lose_A": "A"}, "level": (2, 4)}, ""),
        ("p", {"rules": {"p": "A"}, "local": {"make_B": "A"}}, "A"),
        ("p", {"rules": {"p": "A"}, "local": {"make_B": "p"}}, ""),
    ],
)
def test_a_rate_depends_on_what_its_formula_leads_to(law, options, regulators):
    assert make_b(law, **options).inputs == tuple(regulators)


def driven_by_c(model):
    model.getReaction("make_A").getKineticLaw().setMath(libsbml.parseL3Formula("C"))


def test_a_rate_of_change_depends_on_the_reactions_that_make_it():
    assert make_b("A", edit=driven_by_c).inputs == ("A",)
    assert make_b("rateOf(A)", edit=driven_by_c).inputs == ("A", "C")
    through = {"f": "lambda(x, rateOf(x))"}
    assert make_b("f(A)", functions=through, edit=driven_by_c).inputs == ("A", "C")


def test_a_function_may_stand_for_a_rate_of_change():
    def annotate(model):
        driven_by_c(model)
        model.getFunctionDefinition("slope").setAnnotation(
            '<symbols xmlns="http://sbml.org/annotations/symbols" '
            'definition="http://en.wikipedia.org/wiki/Derivative"/>'
        )

    options = {"functions": {"slope": "lambda(x, NaN)"}, "level": (2, 4), "edit": annotate}
    assert make_b("slope(A)", **options).inputs == ("A", "C")


@pytest.mark.parametrize("level", [(2, 4), (3, 2)])
@pytest.mark.parametrize(
    ("amount", "exact"),
    [
        (4.33333333333333, "4.33333333333333"),
        (1e-7, "1e-7"),
        (1e20, "1e20"),
        ("1 / 3", "1/3"),
        ("(1 - k)^2 / 7 + 1e-2 * p", "81/700+1/500"),
    ],
)
def test_a_constant_stoichiometry_is_exact(level, amount, exact):
    found = network(sbml(level=level, amount=amount, rules={"p": "2 * k"}))
    assert found.reactions[2].products == {"B": sum(map(Fraction, exact.split("+")))}
    assert parse_network(str(found)) == found


@pytest.mark.parametrize("level", [(2, 4), (3, 2)])
@pytest.mark.parametrize("amount", ["A", "p", "lose_A", "time", "-k", "1 / 0", "(9^99)^99"])
def test_any_other_stoichiometry_is_refused(level, amount):
    with pytest.raises(InputError, match="the stoichiometry of B must be"):
        make_b(level=level, amount=amount, rules={"p": "2 * A"})


def test_a_stoichiometry_that_an_event_changes_is_refused():
    def change(model):
        model.createEvent().createEventAssignment().setVariable("k")

    with pytest.raises(InputError, match="the stoichiometry of B must be"):
        make_b(level=(2, 4), amount="k", edit=change)


def test_a_circular_function_is_refused():
    with pytest.raises(InputError, match="circular"):
        make_b("f(A)", functions={"f": "lambda(x, f(x))"})


def test_a_reverse_reaction_takes_no_other_reactions_id():
    def clash(model):
        model.getReaction("make_A").setReversible(True)
        model.getReaction("lose_A").setId("make_A_rev")

    assert network(sbml(edit=clash)).names[:3] == ("make_A", "make_A_rev_", "make_A_rev")


def package(name, prefix=None, required="false"):
    address = f"http://www.sbml.org/sbml/level3/version1/{name}/version1"
    return f'xmlns:{prefix or name}="{address}" {prefix or name}:required="{required}" '


def decorated(level, root, content):
    text = sbml("A", level=level).replace("<sbml ", f"<sbml {root}")
    return text.replace("</model>", f"{content}</model>")


OLD_LAYOUT = 'xmlns="http://projects.eml.org/bcb/sbml/level2"'
DRAWINGS = [
    ((2, 4), package("layout"), ""),
    ((2, 1), package("layout") + package("render"), "<layout:listOfLayouts/>"),
    ((2, 4), "", f"<annotation><listOfLayouts {OLD_LAYOUT}><odd/></listOfLayouts></annotation>"),
    ((2, 4), "", "<notes>a</notes><notes>図<render:colour/></notes>"),
    ((3, 1), "", "<layout:listOfLayouts/>"),
    (
        (3, 1),
        package("layout") + package("render"),
        "<layout:listOfLayouts><render:listOfGlobalRenderInformation>\n<render:odd render:id='>'/>"
        "</render:listOfGlobalRenderInformation></layout:listOfLayouts>",
    ),
    ((3, 2), package("layout", "l", "true"), '<l:listOfLayouts><l:p l:x="?"/></l:listOfLayouts>'),
    ((3, 1), package("groups"), "<groups:listOfGroups><groups:odd/></groups:listOfGroups>"),
]


@pytest.mark.parametrize("drawing", DRAWINGS)
def test_faults_in_drawings_do_not_matter_and_hide_no_others(drawing):
    text = decorated(*drawing)
    assert network(text) == network(sbml("A"))
    line = text[: text.index("<listOfReactions>")].count("\n") + 1
    with pytest.raises(InputError, match=f"line {line}: not valid SBML"):
        network(text.replace("</listOfReactions>", "<reactoin/></listOfReactions>"))


def test_a_drawing_may_mark_a_species():
    text = decorated((3, 1), package("render"), "")
    text = re.sub("<species ", '<species render:objectRole="a > b" ', text)
    assert network(text) == network(sbml("A"))


def test_an_unknown_package_that_is_required_is_refused():
    with pytest.raises(InputError, match="not valid SBML"):
        network(decorated((3, 1), package("unheard", required="true"), ""))


def test_a_document_opens_from_a_gzipped_file(tmp_path):
    (path := tmp_path / "model").write_bytes(gzip.compress(decorated(*DRAWINGS[0]).encode()))
    document = read_document(path)
    assert document.getModel().getNumReactions() == 6
