"""Getting axes, writing a figure, and showing users' text as it is."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from fieldnet.base import checks
from fieldnet.base.errors import FieldnetError
from fieldnet.data.output import check_writable, replacing
from fieldnet.data.text import PathLike


def _require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise FieldnetError("plots need matplotlib: pip install matplotlib") from None


def axes_or_new(ax: Any) -> Any:
    """Return `ax`, or the axes of a new pyplot figure."""
    if ax is not None:
        return ax
    _require_matplotlib()
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


@contextmanager
def picture(path: PathLike, size: tuple[float, float] = (7, 4.5)) -> Iterator[Any]:
    """Yield axes that are written to `path` at the end, in the format of its extension."""
    _require_matplotlib()
    from matplotlib.figure import Figure

    figure, kind = (
        Figure(size, dpi=130, layout="constrained"),
        os.path.splitext(path)[1][1:].lower(),
    )
    checks.one_of(
        kind, f"the extension of {check_writable(path)}", ("png", "svg", "pdf", "jpg", "eps")
    )
    yield figure.subplots()
    with replacing(path) as file:
        figure.savefig(file, format=kind)


def literal(text: Any) -> str:
    """Return text that matplotlib shows as it is: no formula, and not hidden from a legend."""
    shown = " ".join(str(text).replace("$", r"\$").split())
    return f" {shown}" if shown.startswith("_") else shown
