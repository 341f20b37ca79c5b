"""Checks of a student's answers.

A check has two steps. `number`, `numbers`, `formula`, `name` or `names` reads the answer, in any
form that students produce, and says what was expected if it has another. The `check` of what it
returns then compares the answer with what another route finds. A wrong answer raises
`WrongAnswer`, with a hint that does not give the right one. Text is never evaluated.
"""

from mathbio.notebook.answers.choices import Names, name, names
from mathbio.notebook.answers.forms import WrongAnswer, require
from mathbio.notebook.answers.formulas import Formula, formula
from mathbio.notebook.answers.scope import Scope
from mathbio.notebook.answers.values import Numbers, number, numbers

__all__ = [
    "Formula",
    "Names",
    "Numbers",
    "Scope",
    "WrongAnswer",
    "formula",
    "name",
    "names",
    "number",
    "numbers",
    "require",
]
