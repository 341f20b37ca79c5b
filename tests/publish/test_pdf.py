import os
import re
import shutil
import unicodedata

import numpy as np
import pypdfium2
import pytest

from mathbio import records
from mathbio.data import store
from mathbio.errors import ChapterError
from mathbio.publish import numbering
from mathbio.publish.pdf import log, tex
from mathbio.publish.pdf.build import build, typeset
from mathbio.running import catalogue

MM = 72 / 25.4


@pytest.fixture(scope="module")
def has_tex():
    try:
        tex.require()
    except ChapterError as error:
        pytest.skip(str(error).splitlines()[0])


def test_without_tex_the_advice_comes_before_any_work(tmp_path, monkeypatch, no_kernel):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(ChapterError, match=r"(?s)xelatex.*apt-get install.*macOS.*Windows"):
        build(tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_missing_package_or_font_is_named(has_tex, tmp_path, monkeypatch, no_kernel):
    preamble = tmp_path / "preamble.tex"
    preamble.write_text("\\usepackage[x]{absent}\n\\usepackage{tikz}\n\\setmainfont{Gone-Bold.otf}")
    monkeypatch.setattr(tex, "PREAMBLE", preamble)
    with pytest.raises(ChapterError, match=r"(?s)fonts: Gone-Bold.otf, absent.sty\.\n.*apt-get"):
        build(tmp_path / "out")


def test_the_log_gives_each_fault_its_place():
    report = log.read(
        r"""
mathbio-place: a.md (One)
Overfull \hbox (1.9pt too wide) in paragraph at lines 1--2
Overfull \vbox (3.0pt too high) detected at line 3
Underfull \hbox (badness 10000) in paragraph at lines 4--5
mathbio-scaled: 80
mathbio-scaled: 79
Missing character: There is no ก (U+0E01) in font [DejaVuSans.ttf]/OT!
Missing character: There is no ก (U+0E01) in font [DejaVuSans.ttf]/OT!
mathbio-place: b.md (Two)
Overfull \hbox (31.4pt too wide) in paragraph at lines 6--7
[]\TU/texgyrepagella-regular.otf(0)/m/n/10.95 Unbreakable|
Overfull \vbox (90.0pt too high) has occurred while \output is active []
LaTeX Warning: Hyper reference `a:check-9' on page 2 undefined on input line 8.
mathbio-scaled: 49
"""
    )
    assert report.faults == [
        "a.md (One): no font has the character ก (U+0E01)",
        'b.md (Two): "Unbreakable" is 31 pt too wide',
        "b.md (Two): something is 90 pt too high",
        "b.md (Two): the link to a:check-9 leads nowhere",
        "b.md (Two): an equation is shrunk to 49% to fit; break it into lines",
    ]
    assert report.notes == ["a.md (One): an equation is shrunk to 79% to fit; break it into lines"]


def toy_book(folder, page):
    shutil.copytree(catalogue.ROOT / "book/_static", folder / "book/_static")
    shutil.copy(catalogue.ROOT / "_config.yml", folder)
    (folder / "_toc.yml").write_text(
        "format: jb-book\nroot: book/index\nparts:\n- caption: All\n  chapters:\n"
        "  - file: book/toy\n"
    )
    (folder / "book/index.md").write_text("# Front\n\n*A subtitle*\n\n[On](toy.md)\n")
    (folder / "book/toy.md").write_text(f"# Toy\n\n{page}\n", encoding="utf-8")
    return folder


def texts(pdf):
    return [unicodedata.normalize("NFKC", page.get_textpage().get_text_range()) for page in pdf]


def inked_margins(pdf):
    """The pages with ink at the sides of the text, above the running head or below the folio."""
    inked = []
    for number, page in enumerate(pdf, 1):
        ink = np.array(page.render(grayscale=True).to_pil()) < 250
        side, top, foot = (round(x * MM) for x in (23.5, 15, 13))
        ink[top:-foot, side:-side] = False
        if ink.any():
            inked.append(number)
    return inked


@pytest.mark.slow
def test_what_is_wide_or_long_is_made_to_fit(has_tex, tmp_path):
    sum_ = " + ".join(f"x_{{{k}}}" for k in range(22))
    rows = [[f"row{k}", "many words " * 20, "基本再生産数と閾値" * 6] for k in range(30)]
    page = [
        f"$$\n{sum_} = 987\n$$",
        f"```python\n{'long_name_' * 30} = '感染'\n```",
        records.markdown_table(["Heading", "Words", "日本語"], rows),
        'CO<sub>2</sub> &amp; β ≤ ∞ ✓ <span class="evidence" id="check-1">✓ 1 · Proved</span>',
        '<a href="#check-1">Back</a> and [away](https://example.org/a_b%20c#d), <https://example.org/e>',
        '<div class="screen-only">Drag me</div>',
        '<details class="screen-only"><summary>Unfold</summary>\n\nFolded $x$\n\n</details>',
        "After",
    ]
    book = build(tmp_path / "out", toy_book(tmp_path / "toy", "\n\n".join(page)))
    assert book == tmp_path / "out/thresholds.pdf"
    pdf = pypdfium2.PdfDocument(book)
    pages = texts(pdf)
    whole = "".join("".join(pages).split())
    assert inked_margins(pdf) == []
    assert "A subtitle" in pages[0]
    assert all(part in whole for part in ["=987", "感染", "CO2&β≤∞", "1·Proved", "row29"])
    assert "away[example.org/a_b%20c#d]" in whole and whole.count("example.org/e") == 1
    assert whole.count("閾") == 180
    assert "Dragme" not in whole and "Unfold" not in whole and "Folded" not in whole
    assert "After" in whole
    with_rows = [text for text in pages if "many words" in text]
    assert len(with_rows) > 1 and all("Heading" in text for text in with_rows)


@pytest.mark.slow
def test_what_cannot_be_printed_fails_the_build(has_tex, tmp_path):
    sections = {
        "Glyph": ("Thai ก", r"U\+0E01"),
        "Formula": (r"$\mathrm{" + "W" * 60 + "}$", "too wide"),
        "Columns": (records.markdown_table(["Unbreakable"] * 20, [["1"] * 20]), "too wide"),
        "Equation": ("$$\n" + "x + " * 90 + "x\n$$", "shrunk"),
        "Link": ('See <a href="#check-7">7</a>', "check-7 leads nowhere"),
    }
    page = "\n\n".join(f"## {title}\n\n{text}" for title, (text, _) in sections.items())
    with pytest.raises(ChapterError) as raised:
        build(tmp_path / "out", toy_book(tmp_path / "toy", page))
    for title, (_, fault) in sections.items():
        assert re.search(rf"book/toy.md \({title}\): .*{fault}", str(raised.value))
    assert not (tmp_path / "out/thresholds.pdf").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "message"),
    [
        (r"$\nonesuch$", r"(?s)book/toy.md \(Toy\): Undefined control sequence.*nonesuch"),
        ("<div>Words that would be lost</div>", r"book/toy.md.*cannot show.*would be lost"),
    ],
    ids=["TeX", "HTML"],
)
def test_unknown_markup_fails_the_build(has_tex, tmp_path, page, message):
    with pytest.raises(ChapterError, match=message):
        build(tmp_path / "out", toy_book(tmp_path / "toy", page))


def letters(text):
    return re.sub("[^a-z]", "", text.lower())


@pytest.fixture
def whole_book(has_tex, tmp_path):
    """The PDF that MATHBIO_PDF names, or else one from the stored outputs."""
    if named := os.environ.get("MATHBIO_PDF"):
        return named
    stage = tmp_path / "source"
    shutil.copytree(catalogue.ROOT / "book", stage / "book")
    for name in ("_config.yml", "_toc.yml"):
        shutil.copy(catalogue.ROOT / name, stage)
    return typeset(stage, tmp_path / "work")


@pytest.mark.slow
@pytest.mark.browser  # with the other tests of what is published
def test_the_whole_book(whole_book):
    pdf = pypdfium2.PdfDocument(whole_book)
    pages = texts(pdf)
    assert inked_margins(pdf) == []

    starts = [k for k, text in enumerate(pages) if re.match(r"Chapter \d+\s*\n", text)]
    outline = [(mark.level, mark.get_dest().get_index()) for mark in pdf.get_toc()]
    chapters = catalogue.chapters()
    for number, (source, start) in enumerate(zip(chapters, starts, strict=True), 1):
        end = min(page for level, page in outline if level <= 1 and page > start)
        text, notebook = "\n".join(pages[start:end]), source.read()
        assert letters(source.title) in letters(pages[start]), source.name
        assert text.startswith(f"Chapter {number}")

        claims = records.recorded(notebook)["claims"]
        table = re.search(r"(?s)Claim Verdict Evidence(.*)\d What to remember", text)[1]
        badges = iter(re.findall("|".join([*records.VERDICTS, records.DEFINITION]), table))
        assert all(claim["verdict"] in badges for claim in claims), source.name  # in order
        cited = {piece["number"] for claim in claims for piece in claim["evidence"]}
        assert cited <= set(map(int, re.findall(r"✓\s*(\d+) ·", text))), source.name

        exercises = sum("exercise" in cell.metadata.get("tags", ()) for cell in notebook.cells)
        assert len(re.findall(r"(?m)^Solution\s*$", text)) == exercises, source.name
        figures = sum("image/png" in x.get("data", ()) for x in records.outputs(notebook))
        kinds = [pypdfium2.raw.FPDF_PAGEOBJ_FORM, pypdfium2.raw.FPDF_PAGEOBJ_IMAGE]
        drawn = [x.type for k in range(start, end) for x in pdf[k].get_objects(kinds, max_depth=1)]
        assert len(drawn) == figures, source.name
        was_executed = "MATHBIO_PDF" in os.environ and not store.missing(source.datasets())
        if was_executed:  # stored outputs have only images
            assert set(drawn) == {pypdfium2.raw.FPDF_PAGEOBJ_FORM}, "each is a vector figure"
        given = {x[:2] for cell in notebook.cells for x in numbering.definitions(cell.source)}
        labels = [f"({n})" if kind == "Equation" else f"{kind}{n}." for kind, n in given]
        assert [x for x in labels if x not in "".join(text.split())] == [], source.name
        assert "claims.show()" not in text  # folded code

    for number, page in enumerate(pdf, 1):
        assert not re.findall(r"\\[a-z]+|\$|</?[a-z]+[ >]|&#?\w+;|\*\*|\?\?", prose(page)), number


def prose(page):
    """A page's text, less the code, which may well hold TeX."""
    text = page.get_textpage()
    pieces = page.get_objects([pypdfium2.raw.FPDF_PAGEOBJ_TEXT], textpage=text)
    return " ".join(x.extract() for x in pieces if "Mono" not in x.get_font().get_base_name())
