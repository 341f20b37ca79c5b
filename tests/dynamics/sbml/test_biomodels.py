"""Published models against libRoadRunner. MATHBIO_BIOMODELS names a folder of them."""

import os
import re
from pathlib import Path

import pytest

from mathbio.errors import InputError
from mathbio.text import read_text

FOLDER = Path(os.environ.get("MATHBIO_BIOMODELS", "absent"))
FILES = sorted([*FOLDER.glob("*.xml"), *FOLDER.glob("*.xml.gz")])
# The only grounds for a refusal: what it must name, and what the file must then hold.
HARDER = {
    "delay": r"symbols/delay|<delay",
    "event": r"<event\b",
    "fast reaction": r'fast="true"',
    "algebraic rule": r"<algebraicRule",
}

pytestmark = pytest.mark.slow


def test_the_folder_holds_models():
    assert FILES


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name.partition(".")[0])
def test_a_published_model_is_right_or_refused_by_name(path, against_roadrunner):
    try:
        against_roadrunner(path, 10, within=1e-4)
    except InputError as refusal:
        text = read_text(path, max_bytes=10**8, unzip=True)
        if not any(name in str(refusal) and re.search(x, text) for name, x in HARDER.items()):
            raise
