"""What a figure holds, read from Matplotlib's own objects and not from its pixels."""

import hashlib
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pytest
from matplotlib.collections import LineCollection, PathCollection

from mathbio import records
from mathbio.notebook import figures
from mathbio.notebook.explorer import panel

SLACK = 0.01  # of an axis, by which a point may overstep it


@dataclass(frozen=True)
class Drawing:
    drawn: str
    digest: str
    faults: list


@contextmanager
def collected():
    """Each figure that is shown meanwhile, by name, even in a run that shows nothing."""
    found, show_image = {}, figures.show_image

    def collect(fig, name, caption, alt, **record):
        found[name] = Drawing(record["drawn"], digest(fig), [*faults(fig)])
        show_image(fig, name, caption, alt, **record)

    with pytest.MonkeyPatch.context() as patch:
        for module in (figures, panel):
            patch.setattr(module, "show_image", collect)
        yield found


def digest(fig):
    """Of the data alone, so that a new title over an old curve changes nothing."""
    arrays = []
    for ax in fig.axes:
        arrays += [line.get_xydata() for line in ax.lines]
        arrays += [x.get_array() for x in [*ax.images, *ax.collections]]
        arrays += [x.get_offsets() for x in ax.collections]
        arrays += [path.vertices for x in ax.collections for path in x.get_paths()[:500]]
        arrays += [x.get_bbox().get_points() for x in ax.patches if hasattr(x, "get_bbox")]
    data = (np.ma.filled(np.ma.asarray(x, dtype=float), np.nan) for x in arrays if x is not None)
    return hashlib.sha256(b"".join(x.tobytes() for x in data)).hexdigest()


def _series(ax):
    """Each curve or set of dots: its name, its transform, its points, and whether it is dots."""
    for line in ax.lines:
        dots = line.get_linestyle() == "None" or len(line.get_xydata()) == 1
        yield line.get_label(), line.get_transform(), line.get_xydata(), dots
    for x in ax.collections:
        if isinstance(x, PathCollection):
            yield x.get_label(), x.get_offset_transform(), x.get_offsets(), True
        elif isinstance(x, LineCollection) and (segments := [*filter(len, x.get_segments())]):
            yield x.get_label(), x.get_transform(), np.concatenate(segments), False


def _in_data(transform, ax):
    """Whether x, and y, are in the data's units. One of an `axvline`'s is not."""
    return transform is not ax.get_yaxis_transform(), transform is not ax.get_xaxis_transform()


def faults(fig):
    """Empty axes, and curves or dots out of frame.

    A curve may run past the sides, or sink through the floor of a logarithmic axis, as long as
    some of it is seen. Such an axis cannot show a zero, which is therefore no fault.
    """
    for number, ax in enumerate(fig.axes, 1):
        if not (ax.get_visible() and ax.axison) or ax.name != "rectilinear":
            continue
        limits = np.array([ax.get_xlim(), ax.get_ylim()])
        logs = np.array([ax.get_xscale(), ax.get_yscale()]) == "log"
        is_empty = not (ax.images or ax.patches or ax.texts) and all(
            isinstance(x, PathCollection | LineCollection) for x in ax.collections
        )
        for label, transform, points, dots in _series(ax):
            points = np.ma.filled(np.ma.asarray(points, dtype=float), np.nan)
            points = points[np.isfinite(points).all(axis=1)]
            in_data = np.array(_in_data(transform, ax))
            points = points[~((points <= 0) & logs & in_data).any(axis=1)]
            if not len(points):
                continue
            is_empty = False
            x, y = ax.transAxes.inverted().transform(transform.transform(points)).T
            beside, above, below = abs(x - 0.5) > 0.5 + SLACK, y > 1 + SLACK, y < -SLACK
            unseen = beside | above | below
            out = (above | (below & ~logs[1])) & ~beside
            spans = x.min() < 0 and x.max() > 1 and not (above | below).all()
            if out.any() or (unseen.all() and not spans) or (dots and beside.any()):
                yield f"axes {number}: {label} is out of the frame {limits.tolist()}"
        if is_empty:
            yield f"axes {number} are empty"


def assert_in_frame(found):
    """Of the figures that follow the parameters. A fixed one was framed by eye, once."""
    following = {name: x for name, x in found.items() if x.drawn == records.FOLLOWS}
    assert {name: x.faults for name, x in following.items() if x.faults} == {}


def assert_as_declared(before, after):
    """Between two runs, just those figures changed which say that they follow the parameters."""
    following = {name for name, x in before.items() if x.drawn == records.FOLLOWS}
    assert following, "no figure follows the parameters"
    assert following <= after.keys(), "a figure is missing at the other setting"
    changed = {
        name for name, x in before.items() if name in after and after[name].digest != x.digest
    }
    assert sorted(following - changed) == [], "these ignore the parameters"
    assert sorted(changed - following) == [], "these are not fixed"
