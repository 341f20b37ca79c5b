"""What an executed notebook records about itself.

Results and claims travel in output metadata. nbval ignores metadata, so numbers keep all their
digits there while the page shows only those that every processor agrees on.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

KEY = "mathbio"

VERDICTS = {
    "reproduced": "It holds, in the sense that its author means.",
    "qualified": "A reader who relied on it would go wrong in a case that matters.",
    "contradicted": "It fails as printed, on the paper's own terms.",
    "inconclusive": "We tested it, but the answer depends on our choices or is too uncertain.",
    "illustrated": "The paper gives too little to test. Our reconstruction shows the effect.",
    "untested": "Nothing was computed, for lack of data or detail.",
}
DEFINITION = "definition"  # in place of a verdict: it is no finding, and no total counts it

# How a figure is `drawn`. One whose author has not said has none of these.
FOLLOWS, FIXED, SCHEMATIC = "follows", "fixed", "schematic"
# If this environment variable names a vector format, each figure's record holds such a copy.
FIGURE_FORMAT = "MATHBIO_FIGURES"
VECTOR_FORMATS = ("svg", "pdf")


def outputs(notebook: Mapping[str, Any]) -> Iterator[Any]:
    for cell in notebook["cells"]:
        yield from cell.get("outputs", ())


def record_in(output: Mapping[str, Any]) -> dict[str, Any]:
    return output.get("metadata", {}).get(KEY, {})


def figures(notebook: Mapping[str, Any]) -> list[Any]:
    """The outputs of `show`."""
    return [output for output in outputs(notebook) if "figure" in record_in(output)]


def recorded(notebook: Mapping[str, Any]) -> dict[str, Any]:
    """The notebook's parameters, results and claims, as far as it got."""
    found: dict[str, Any] = {}
    for output in outputs(notebook):
        found |= record_in(output)
    return {
        key: found[key] for key in ("chapter", "parameters", "results", "claims") if key in found
    }


def provenance(notebook: Mapping[str, Any]) -> dict[str, Any]:
    """The `versions` and `data` behind its results. Version 0.1 recorded none."""
    found = [x["provenance"] for x in map(record_in, outputs(notebook)) if "provenance" in x]
    return found[-1] if found else {}


def badge(verdict: str) -> str:
    return f'<span class="verdict {verdict}">{verdict}</span>'


def claim_row(claim: Mapping[str, Any], page: str = "") -> list[str]:
    """A claim's statement, verdict and evidence, each piece linked to where `page` computes it."""
    links: dict[str, list[str]] = {}
    for piece in sorted(claim["evidence"], key=lambda piece: piece["number"]):
        link = f'<a href="{page}#check-{piece["number"]}">{piece["number"]}</a>'
        # Each interval has its own ends, which stand beside the check itself.
        label = re.sub(r"(% interval) .*", r"\1", piece["label"])
        links.setdefault(label, []).append(link)
    note = f'<br><span class="remark">{claim["note"]}</span>' if claim["note"] else ""
    return [
        f"{claim['statement']} ({claim['where']}){note}",
        badge(claim["verdict"]),
        "<br>".join(f"{label}: {', '.join(found)}" for label, found in links.items()),
    ]


NUMBER_TITLES = ["Quantity", "In the source", "Ours"]


def number_rows(claim: Mapping[str, Any]) -> list[list[str]]:
    """The numbers that a source prints for a claim, each beside ours."""
    return [[x["quantity"], x["theirs"], x["ours"]] for x in claim.get("numbers", ())]


def markdown_table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
