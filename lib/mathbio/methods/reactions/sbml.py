"""Reading the reactions of an SBML model."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

from mathbio.dynamics.sbml.document import UnusableError, parse_document, refusals, require_flat
from mathbio.errors import InputError
from mathbio.methods.reactions.network import Network, Reaction
from mathbio.methods.reactions.sbml_formulas import Formulas

INHIBITORS = {20, 206, 207, 536, 537}  # terms of the Systems Biology Ontology


def parse_sbml(text: str, *, source: str) -> Network:
    """The network of a model's variable species. A reversible reaction becomes two."""
    document = parse_document(text, source=source)
    with refusals(source):
        if reactions := list(_reactions(document.getModel())):
            return Network(reactions)
    raise InputError(f"{source} holds no SBML model with reactions that change a species.")


def _reactions(model: Any) -> Iterator[Reaction]:
    require_flat(model)
    for rule in model.getListOfRules():
        if not rule.isAssignment():
            raise UnusableError(rule, "a rate or algebraic rule is not a reaction.")
    formulas = Formulas(model)
    names = set(formulas.reactions)
    for element in model.getListOfReactions():
        if not (name := element.getId()):
            raise UnusableError(element, "a reaction has no id.")
        substrates = _side(formulas, element.getListOfReactants())
        products = _side(formulas, element.getListOfProducts())
        if substrates == products:  # it changes only species that are held fixed
            continue
        reversible = element.getReversible()
        implied = {*substrates, *(products if reversible else ())}
        modifiers = {_species(formulas, x): x.getSBOTerm() for x in element.getListOfModifiers()}
        used = {name, *modifiers, *(x.getSpecies() for x in element.getListOfReactants())}
        regulators = sorted(formulas.species_behind(used) - implied)
        inhibitors = tuple(x for x in regulators if modifiers.get(x) in INHIBITORS)
        activators = tuple(x for x in regulators if x not in inhibitors)
        yield (reaction := Reaction(name, substrates, products, activators, inhibitors))
        if reversible:
            reverse = reaction.reverse()
            while reverse.name in names:
                reverse = replace(reverse, name=f"{reverse.name}_")
            names.add(reverse.name)
            yield reverse


def _species(formulas: Formulas, reference: Any) -> str:
    if (name := reference.getSpecies()) not in formulas.varies:
        raise UnusableError(reference, f"the species {name!r} is not declared.")
    return str(name)


def _side(formulas: Formulas, references: Any) -> dict[str, Fraction]:
    amounts: dict[str, Fraction] = {}
    for reference in references:
        if not formulas.varies[name := _species(formulas, reference)]:
            continue
        try:
            if (amount := formulas.stoichiometry(reference)) < 0:
                raise ValueError
        except (ValueError, ZeroDivisionError):
            problem = "must be a positive number, or arithmetic on constants that gives one."
            raise UnusableError(reference, f"the stoichiometry of {name} {problem}") from None
        if amount:
            amounts[name] = amounts.get(name, 0) + amount
    return amounts
