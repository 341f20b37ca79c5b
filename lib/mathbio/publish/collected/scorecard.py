"""The scorecard, from the claims that the executed chapters recorded."""

import base64
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from mathbio import records
from mathbio.publish import stored
from mathbio.publish.collected.excerpts import page
from mathbio.publish.collected.works import Work, works
from mathbio.running.catalogue import Source

Claims = list[dict[str, Any]]


def _link(source: Source) -> str:
    return f"[`{source.name}`]({page(source)}.ipynb)"


def _notice(sources: list[Source]) -> str:
    return (
        "**Published from stored outputs.** For lack of data, this build did not execute "
        f"{', '.join(map(_link, sources))}. The verdicts there are those of an earlier run."
    )


def _count(lists: Iterable[Claims]) -> Counter[str]:
    return Counter(
        x["verdict"] for claims in lists for x in claims if x["verdict"] in records.VERDICTS
    )


def _totals(count: Counter[str]) -> str:
    rows = [[records.badge(name), text, count[name]] for name, text in records.VERDICTS.items()]
    return records.markdown_table(
        ["Verdict", "Meaning", "Claims"], [*rows, ["**All**", "", count.total()]]
    )


def totals(chapters: list[Source]) -> str:
    return _totals(_count(records.recorded(source.read()).get("claims", []) for source in chapters))


def _picture(counts: dict[str, Counter[str]], printed: bool) -> str:
    """A bar for each paper, divided by verdict."""
    # Slow, and only this page needs it.
    from mathbio.notebook.figures import colours, figure, png, vector

    shades = [colours.green, colours.orange, colours.red, colours.purple, colours.sky, "#cccccc"]
    fig, ax = figure(height=1.2 + 0.28 * len(counts))
    ends = [0] * len(counts)
    for verdict, shade in zip(records.VERDICTS, shades, strict=True):
        widths = [count[verdict] for count in counts.values()]
        bars = ax.barh(list(counts), widths, left=ends, color=shade, ec="white", label=verdict)
        ax.bar_label(bars, [width or "" for width in widths], label_type="center", fontsize=9)
        ends = [end + width for end, width in zip(ends, widths, strict=True)]
    ax.set(xlabel="claims", ylim=(len(counts) - 0.4, -0.6), xlim=(0, max([*ends, 1]) + 0.2))
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.tick_params(axis="y", length=0)
    fig.legend(loc="outside upper center", ncols=3)
    kind, image = ("application/pdf", vector(fig, "pdf")) if printed else ("image/png", png(fig))
    return (
        f"```{{image}} data:{kind};base64,{base64.b64encode(image).decode()}\n"
        ":alt: A bar for each paper, divided by the verdicts on its claims. The tables below list "
        "them.\n:width: 592px\n:align: center\n:class: no-scaled-link\n```"
    )


def _filter() -> str:
    """scorecard.js shows it."""
    options = "".join(f'<option value="{x}">{x}</option>' for x in records.VERDICTS)
    return (
        '```{raw} html\n<p class="verdict-filter" hidden><label for="verdict">Show the claims that '
        'are</label><select id="verdict"><option value="">of any verdict</option>'
        f"{options}</select><output></output></p>\n```"
    )


def _section(work: Work, claims: dict[Source, Claims], unexecuted: list[Source]) -> Iterator[str]:
    yield f"## {work.author}\n\n{work.citation}"
    for source in work.chapters:
        rows = [records.claim_row(claim, f"{page(source)}.html") for claim in claims[source]]
        yield f"### {source.title}"
        yield _notice([source]) if source in unexecuted else f"From the chapter {_link(source)}."
        yield records.markdown_table(["Claim", "Verdict", "Evidence"], rows)


def _numbers(papers: list[Work], claims: dict[Source, Claims]) -> Iterator[str]:
    rows = [
        [f"[{work.author}]({page(source)}.ipynb)", *row]
        for work in papers
        for source in work.chapters
        for claim in claims[source]
        for row in records.number_rows(claim)
    ]
    if rows:
        yield "## Their numbers beside ours"
        yield (
            "These are the numbers that the sources print as findings. A few come from related "
            "works, which their rows name. Ours may come from other "
            "data or another method, so read a difference together with its verdict."
        )
        yield records.markdown_table(["Chapter on", *records.NUMBER_TITLES], rows)


def markdown(chapters: list[Source], *, printed: bool = False) -> str:
    notebooks = {source: source.read() for source in chapters}
    claims = {source: records.recorded(x).get("claims", []) for source, x in notebooks.items()}
    unexecuted = [source for source, notebook in notebooks.items() if stored.has_notice(notebook)]
    papers = works([source for source in chapters if claims[source]])
    counts = {x.author: _count(claims[source] for source in x.chapters) for x in papers}
    return "\n\n".join(
        [
            *([_notice(unexecuted)] if unexecuted else []),
            _picture(counts, printed),
            _totals(_count(claims.values())),
            *([] if printed else [_filter()]),
            *(part for work in papers for part in _section(work, claims, unexecuted)),
            *_numbers(papers, claims),
        ]
    )
