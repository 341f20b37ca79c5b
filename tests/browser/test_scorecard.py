"""The scorecard's filter."""

from collections import Counter

import pytest
from playwright.sync_api import expect

from mathbio import records
from mathbio.running import catalogue

pytestmark = [pytest.mark.slow, pytest.mark.browser]


def test_it_shows_just_the_claims_of_one_verdict(visit, site, site_folder):
    copies = [catalogue.Source(x) for x in site_folder.glob("notebooks/*.ipynb")]
    count = Counter(
        x["verdict"] for y in copies for x in records.recorded(y.read()).get("claims", ())
    )
    page = visit(f"{site}book/scorecard.html")
    badges, choice = page.locator("section section .verdict:visible"), page.get_by_label("Show the")
    expect(badges).to_have_count(count.total())
    for verdict in records.VERDICTS:
        choice.select_option(verdict)
        assert badges.all_text_contents() == [verdict] * count[verdict]

    choice.select_option("contradicted")
    page.reload()
    expect(badges).to_have_count(count["contradicted"])
    hidden = page.locator("article section[hidden]").first.get_attribute("id")
    page.evaluate("id => location.hash = id", hidden)
    expect(page.locator(f"#{hidden}")).to_be_in_viewport()
    assert page.faults == []
