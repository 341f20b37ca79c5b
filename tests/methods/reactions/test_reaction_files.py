import gzip
from fractions import Fraction

import pytest

from mathbio.errors import InputError
from mathbio.methods.reactions import Network, Reaction, files, parse_network, read_network
from mathbio.methods.reactions.examples import EXAMPLES


def test_every_part_of_a_line():
    network = parse_network("# title\n\nr 1: A+A + 0.5 NAD+ -> 3/2*Ras-GTP + H+ | +E, -F  # note")
    substrates = {"A": 2, "NAD+": Fraction(1, 2)}
    products = {"Ras-GTP": Fraction(3, 2), "H+": 1}
    assert network.reactions == (Reaction("r 1", substrates, products, ("E",), ("F",)),)


@pytest.mark.parametrize("line", ["A <-> B", "A<=>B", "Ａ　⇌　Ｂ"])
def test_a_reversible_reaction_is_two(line):
    assert str(parse_network(line)) == "line1: A -> B\nline1_rev: B -> A"


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_network_reads_back_as_it_prints(name):
    network = EXAMPLES[name].network
    assert parse_network(str(network)).reactions == network.reactions


@pytest.mark.parametrize(
    "amount", ["4.33333333333333", "1e-7", "1e20", "1e+20", "1.5E300", "5e-324", "1/12345678901"]
)
def test_any_coefficient_reads_back(amount):
    network = parse_network(f"r: {amount} A+B -> 0")
    assert network.reactions[0].substrates == {"A": Fraction(amount), "B": 1}
    assert parse_network(str(network)) == network != parse_network("r: A + B -> 0")


def test_any_name_reads_back(rng):
    pieces = [*"AeE_013+-:|#,.*/()'\"\\ \n\t∅→Ａ＂＃²糖\u200b\u2028", "->", "1e"]
    for _ in range(500):
        name, a, b, c, d = ("".join(rng.choice(pieces, rng.integers(4))) for _ in range(5))
        network = Network([Reaction(name, {a: 1, b: 2}, {b: 3}, (c,), (d,))])
        assert parse_network(str(network)).reactions == network.reactions


def test_a_long_reaction_reads_back():
    network = Network([Reaction("grow", {f"M_{k}_c": Fraction(k, 997) for k in range(1, 999)}, {})])
    assert parse_network(str(network)) == network


def test_quotes_allow_any_name_but_mean_nothing_in_a_comment():
    assert parse_network('2 "3PG" -> "PEP" # a 5" flask').species == ("3PG", "PEP")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("A = B", "one arrow"),
        ("A -> B -> C", "one arrow"),
        ("A <- B", "one arrow"),
        ("A ->", "Write 0"),
        ("A + -> B", "joined by"),
        ("A B -> C", "joined by"),
        ("0,5 A -> C", "joined by"),
        ("3PG -> PEP", "ambiguous"),
        ('"3PG -> PEP', "not a name in quotes"),
        ('"3PG" "PEP" -> 0', 'found \'"3PG" "PEP"'),
        pytest.param("9" * 999 + "e999 A -> 0", "over 1,000 digits", id="digits"),
        ("0 A -> B", "positive"),
        ("1/0 A -> B", "positive"),
        ("A -> A", "changes nothing"),
        ("A -> B | C", "Activator"),
        ("first: B -> 0", "line 1 has the name 'first'"),
        (": A -> B", "not a name"),
        ("A -> B; c: B -> C", "not a name"),
    ],
)
def test_an_error_names_its_line(tmp_path, line, cause):
    (path := tmp_path / "net.txt").write_text(f"first: 0 -> A\n\n{line}\n")
    with pytest.raises(InputError, match=rf"net\.txt, line 3: .*{cause}"):
        read_network(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp932"])
def test_files_as_windows_saves_them(tmp_path, encoding):
    (path := tmp_path / "net.txt").write_bytes("流入： 0 → 糖\r\n糖 -> 0\r\n".encode(encoding))
    assert str(read_network(path)) == "流入: 0 -> 糖\nline2: 糖 -> 0"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"# nothing\n", "no reactions"),
        (gzip.compress(b"A -> B\n")[:-9], "damaged"),
        (gzip.compress(b"#" * 2000), "more than the limit"),
        (b"<html></html>", "SBML"),
    ],
    ids=["empty", "cut", "large", "html"],
)
def test_unusable_files(tmp_path, monkeypatch, content, cause):
    monkeypatch.setattr(files, "MAX_BYTES", 1000)
    (path := tmp_path / "net").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_network(path)


def test_too_large_a_network_is_refused():
    with pytest.raises(InputError, match="3,001 species"):
        parse_network("\n".join(f"X{k} -> X{k + 1}" for k in range(3000)))


MATH = '<math xmlns="http://www.w3.org/1998/Math/MathML">'
SBML = f"""<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model>
<listOfCompartments><compartment id="c"/></listOfCompartments>
<listOfSpecies>
  <species id="food" compartment="c" boundaryCondition="true"/>
  <species id="A" compartment="c"/><species id="B" compartment="c"/>
  <species id="C" compartment="c"/>
</listOfSpecies>
<listOfParameters><parameter id="level" constant="false"/></listOfParameters>
<listOfRules><assignmentRule variable="level">{MATH}<ci>C</ci></math></assignmentRule></listOfRules>
<listOfReactions>
  <reaction id="eat" reversible="false">
    <listOfReactants><speciesReference species="food"/></listOfReactants>
    <listOfProducts><speciesReference species="A" stoichiometry="0.1"/></listOfProducts>
    <listOfModifiers><modifierSpeciesReference species="B" sboTerm="SBO:0000020"/></listOfModifiers>
    <kineticLaw>{MATH}<apply><times/><ci>level</ci><ci>A</ci></apply></math>
      <listOfParameters><parameter id="A" value="1"/></listOfParameters></kineticLaw>
  </reaction>
  <reaction id="turn">
    <listOfReactants><speciesReference species="A"/></listOfReactants>
    <listOfProducts><speciesReference species="B" stoichiometry="2"/></listOfProducts>
  </reaction>
</listOfReactions></model></sbml>"""


@pytest.mark.parametrize(
    "content",
    [SBML.encode(), gzip.compress(SBML.encode()), SBML.replace("UTF-8", "UTF-16").encode("utf-16")],
    ids=["plain", "gzip", "utf-16"],
)
def test_sbml(tmp_path, content):
    (path := tmp_path / "model").write_bytes(content)
    expected = "eat: 0 -> 1/10 A | +C -B\nturn: A -> 2 B\nturn_rev: 2 B -> A"
    assert str(read_network(path)) == expected


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("</listOfSpecies>", "</listOfSpecie>", "line 8: not valid SBML"),
        ('species="food"', 'species="drink"', "line 13: the species 'drink' is not declared"),
        ('stoichiometry="2"', 'stoichiometry="-2"', "line 21: the stoichiometry of B"),
        ('stoichiometry="2"', 'stoichiometry="two"', "line 21: not valid SBML"),
        ("listOfProducts", "listOfProduct", "line 12: not valid SBML"),
        ("<ci>level</ci>", "<ci>levle</ci>", "line 16: the formula uses 'levle'"),
        ("<times/>", "<ci>f</ci>", "line 16: no function 'f' of 2 arguments"),
        ("<times/>", "<tims/>", "line 16: not valid SBML"),
        pytest.param(
            "<ci>C</ci>", "<apply><abs/>" * 9999 + "</apply>" * 9999, "1,000 deep", id="deep"
        ),
        ("assignmentRule", "rateRule", "line 10: a rate or algebraic rule"),
        ("<sbml ", "<!DOCTYPE sbml><sbml ", "document type"),
    ],
)
def test_bad_sbml_names_its_line(tmp_path, old, new, cause):
    (path := tmp_path / "model.xml").write_text(SBML.replace(old, new))
    with pytest.raises(InputError, match=cause):
        read_network(path)
