"""SBML in and out. Only this file loads with `mathbio.dynamics`, since libSBML is slow to load."""

from collections.abc import Mapping
from pathlib import Path

from mathbio.dynamics.model import Model


def read_sbml(
    path: str | Path, *, ranges: Mapping[str, str] | None = None
) -> tuple[Model, dict[str, float]]:
    """The model in a file of SBML Level 2 or 3, which may be gzipped, and its constants' values.

    Symbols keep the file's ids. A species is a concentration unless it has only substance units.
    What a `Model` cannot express, such as a delay or an event that may repeat, raises `InputError`.

    Args:
        path: the file.
        ranges: ranges for states and parameters, in place of those that the equations suggest,
            as in ``{"p": "[0, 1]"}``.
    """
    from mathbio.dynamics.sbml.reading import read

    found = read(path, ranges or {})
    return found.model, found.setting
