"""How the names of species and reactions are spelt in a reaction list."""

import json
import re
import unicodedata

SPECIES = r"[^\W\d][\w.'()\[\]-]*\+*"
REACTION = r"[\w.'()\[\]-]+(?: [\w.'()\[\]-]+)*"
# What word processors put in place of a hyphen or an apostrophe, and marks that cannot be seen.
TYPESET = str.maketrans("−–‐’", "---'", "\u200b\ufeff")


def plain(text: str) -> str:
    """Text with full-width and typeset characters in their ordinary forms."""
    return unicodedata.normalize("NFKC", text).translate(TYPESET)


def spelt(name: str, bare: str = SPECIES) -> str:
    """The name, in quotes unless it fits the pattern and would be read back as it is."""
    if plain(name) != name or not name.isprintable():
        return json.dumps(name)
    return name if re.fullmatch(bare, name) else json.dumps(name, ensure_ascii=False)
