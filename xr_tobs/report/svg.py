"""Small SVG charts. Their look is in the style sheet, and every text is escaped.

A chart takes the width of any screen. Its lines lie in an inner drawing that is stretched, and its texts are
placed by percentages, so that they keep their size.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from markupsafe import Markup, escape

from xr_tobs.report.wording import number

Ticks = Iterable[tuple[float, str]]
WIDTH = 1000
_MOST_NARROW_LABELS = 5  # along the foot of a chart on a phone


def round_ticks(low: float, high: float, most: int = 5, least_step: float = 0.0) -> list[tuple[float, str]]:
    """At multiples of 1, 2 or 5 times a power of ten."""
    rough = max((high - low) / most, least_step)
    power = 10 ** np.floor(np.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    decimals = max(-int(np.floor(np.log10(step) + 1e-9)), 0)
    values = np.arange(np.ceil(low / step - 1e-9), np.floor(high / step + 1e-9) + 1) * step
    return [(value, number(value, decimals)) for value in values]


def limits(*values: Any, least_span: float = 0.2) -> tuple[float, float]:
    """A range that holds the finite values, with a little room."""
    finite = np.concatenate([np.ravel(each) for each in values])
    finite = finite[np.isfinite(finite)]
    low, high = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
    half = 0.55 * max(high - low, least_span)
    return (low + high) / 2 - half, (low + high) / 2 + half


def _runs(known: np.ndarray) -> list[np.ndarray]:
    index = np.flatnonzero(known)
    return np.split(index, np.flatnonzero(np.diff(index) > 1) + 1) if index.size else []


class Chart:
    """Marks in the data's units, over a grid. A mark's `look` is its classes."""

    def __init__(self, title: str, x: tuple[float, float], y: tuple[float, float], height: int = 130) -> None:
        self.title, self.x, self.y, self.height = title, x, y, height
        self.keeps_shape = False  # as a map must
        self._paths: list[Markup] = []
        self._marks: list[Markup] = []

    def place(self, x: Any, y: Any) -> tuple[Any, ...]:
        across = (np.asarray(x, float) - self.x[0]) / (self.x[1] - self.x[0])
        down = (self.y[1] - np.asarray(y, float)) / (self.y[1] - self.y[0])
        return np.broadcast_arrays((WIDTH * across).round(1), (self.height * down).round(1))

    def percentages(self, x: float, y: float) -> tuple[str, str]:
        across, down = (x - self.x[0]) / (self.x[1] - self.x[0]), (self.y[1] - y) / (self.y[1] - self.y[0])
        return f"{across:.2%}", f"{down:.2%}"

    def _points(self, x: Any, y: Any) -> list[str]:
        return [f"{a:g} {b:g}" for a, b in zip(*(each.tolist() for each in self.place(x, y)), strict=True)]

    def _path(self, steps: Iterable[str], look: str) -> None:
        if path := "".join(steps):
            self._paths.append(Markup('<path class="{}" d="{}"/>').format(look, path))

    def add(self, mark: Markup) -> None:
        self._marks.append(mark)

    def text(self, x: float, y: float, text: str, look: str, shift: tuple[int, int]) -> None:
        place = 'x="{}" y="{}" dx="{}" dy="{}"'.format(*self.percentages(x, y), *shift)
        self.add(Markup(f'<text class="{look}" {place}>{escape(text)}</text>'))

    def grid(self, x_ticks: Ticks, y_ticks: Ticks | None = None) -> "Chart":
        x_ticks, y_ticks = list(x_ticks), list(round_ticks(*self.y) if y_ticks is None else y_ticks)
        every = -(-len(x_ticks) // _MOST_NARROW_LABELS)
        for k, (x, label) in enumerate(x_ticks):
            self.text(x, self.y[0], label, "x wide" if k % every else "x", (0, 16))
        for y, label in y_ticks:
            self.text(self.x[0], y, label, "y", (-6, 4))
        across = self.place([x for x, _ in x_ticks], self.y[0])[0].tolist()
        down = self.place(self.x[0], [y for y, _ in y_ticks])[1].tolist()
        self._path(
            [*(f"M{x:g} 0V{self.height}" for x in across), *(f"M0 {y:g}H{WIDTH}" for y in down)], "grid"
        )
        return self

    def line(self, x: Any, y: Any, look: str) -> None:
        """Broken at missing values; one that stands alone is a dot."""
        points = self._points(x, y)
        runs = _runs(np.isfinite(y))
        self._path(("M" + "L".join(points[k] for k in run) for run in runs if len(run) > 1), f"line {look}")
        self._path((f"M{points[run[0]]}h0" for run in runs if len(run) == 1), f"dots {look}")

    def levels(self, starts: np.ndarray, stops: np.ndarray, y: np.ndarray, look: str) -> None:
        ends = zip(self._points(starts, y), self._points(stops, y), strict=True)
        self._path((f"M{start}L{stop}" for start, stop in ends), look)

    def boxes(self, starts: np.ndarray, stops: np.ndarray, low: Any, high: Any, look: str) -> None:
        edges = np.column_stack([*self.place(starts, low), *self.place(stops, high)])
        edges = edges[np.isfinite(edges).all(axis=1) & (edges[:, 1] != edges[:, 3])].tolist()
        self._path((f"M{a:g} {b:g}H{c:g}V{d:g}H{a:g}z" for a, b, c, d in edges), look)

    def __html__(self) -> Markup:
        frame = Markup(
            '<p class="title">{0}</p><svg class="chart" style="{1}" role="img" aria-label="{0}">'
            '<svg viewBox="0 0 {2} {3}" preserveAspectRatio="none">{4}</svg>{5}</svg>'
        )
        size = f"aspect-ratio:{WIDTH}/{self.height}" if self.keeps_shape else f"height:{self.height}px"
        return frame.format(
            self.title, size, WIDTH, self.height, Markup().join(self._paths), Markup().join(self._marks)
        )
