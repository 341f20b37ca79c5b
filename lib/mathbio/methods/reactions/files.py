"""A network from a user's file. The content tells the format, whatever the file is called."""

from pathlib import Path

from mathbio.methods.reactions.network import Network
from mathbio.methods.reactions.reaction_list import parse_network
from mathbio.text import read_text

MAX_BYTES = 30_000_000


def read_network(path: str | Path) -> Network:
    """The network in a reaction list or an SBML file, either of which may be gzipped."""
    text = read_text(Path(path), max_bytes=MAX_BYTES, unzip=True)
    if not text.lstrip().startswith("<"):
        return parse_network(text, source=str(path))
    from mathbio.methods.reactions.sbml import parse_sbml  # libSBML is slow to load

    return parse_sbml(text, source=str(path))
