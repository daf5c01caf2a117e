"""The banded linear algebra of trips that are a fixed number of cells long."""

from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from bathtub._model.parameters import Floats, Indices, Numbers

#: A linear function of values at the points, as pairs. The first has, for each group, how many
#: points past a trip's start the value lies. The second is its weight, by group and start.
Stencil: TypeAlias = list[tuple[Indices, Numbers]]


class Mode:
    """Where the trips by one mode start and end. An end between points is shared between them."""

    def __init__(self, cells: Numbers, starts: int, points: int) -> None:
        whole = np.floor(cells[:, 0] + 1e-9).astype(int)
        part = np.maximum(cells - whole[:, None], 0)
        self.cells, self.starts, self.points = cells, starts, points
        self.band, self.start = int(whole.max()) + 1, np.zeros_like(whole)
        self.end: Stencil = [(whole, 1 - part), (whole + 1, part)]
        self.span: Stencil = [(self.start, -np.ones_like(part)), *self.end]
        self._groups = np.arange(len(cells))
        # Groups of one length fill the same places of a matrix, so they are added up first.
        _, self._first, length = np.unique(cells[:, 0], return_index=True, return_inverse=True)
        self._of_length = (length == np.arange(len(self._first))[:, None]).astype(float)
        self._span_points = self._points(self.span)
        self._span_weights = np.array([weight[self._first] for _, weight in self.span])
        self._places: dict[bytes, Indices] = {}

    def read(self, stencil: Stencil, values: Floats) -> Numbers:
        """The stencil's value for each group and start."""
        windows = self._windows(values)
        return sum(weight * windows[ahead] for ahead, weight in stencil)

    def spread(self, stencil: Stencil, values: Numbers) -> Numbers:
        """The transpose of `read`, with a row for each group."""
        total = np.zeros((len(values), self.points))
        windows = self._windows(total)
        for ahead, weight in stencil:
            windows[self._groups, ahead] += weight * values
        return total

    def exits(self, flow: Numbers) -> Numbers:
        """How many leave at each point, less those who enter there."""
        values = self._span_weights * (self._of_length @ flow)
        return np.bincount(self._span_points.ravel(), values.ravel(), self.points)

    def inside(self, flow: Numbers) -> Numbers:
        """How many are under way in each cell."""
        return -np.cumsum(self.exits(flow))[:-1]

    def matrix(self, response: Numbers, stencil: Stencil) -> Numbers:
        """The net exits at each point if flows are response × stencil, in LAPACK's band form."""
        height, key = 3 * self.band + 1, b"".join(ahead.tobytes() for ahead, _ in stencil)
        if key not in self._places:  # they are the same at every step of Newton's method
            rows, columns = self._span_points[:, None], self._points(stencil)
            self._places[key] = (columns * (height - 1) + rows + 2 * self.band).ravel()
        weighted = np.array([self._of_length @ (response * weight) for _, weight in stencil])
        values = self._span_weights[:, None] * weighted
        flat = np.bincount(self._places[key], values.ravel(), height * self.points)
        return flat.reshape(self.points, height).T

    def times(self, matrix: Numbers, columns: Numbers) -> Numbers:
        """The product of such a matrix and the columns. With few lengths, most diagonals are 0."""
        used = np.flatnonzero(matrix.any(1))
        return sparse.dia_array((matrix[used], 2 * self.band - used), (self.points,) * 2) @ columns

    def solve(self, matrix: Numbers, cells: Numbers, pin: int, columns: Numbers) -> Numbers:
        """Solve with `cells` coupling each point to the next, and the value at `pin` held at 0."""
        b = self.band
        matrix[2 * b, :-1] += cells
        matrix[2 * b, 1:] += cells
        matrix[2 * b - 1, 1:] -= cells
        matrix[2 * b + 1, :-1] -= cells
        # Entries and exits balance overall, so the pin can take the place of one equation.
        near = np.arange(max(0, pin - b), min(self.points, pin + b + 1))
        matrix[2 * b + pin - near, near] = near == pin
        columns[pin] = 0
        return lapack.dgbsv(b, b, matrix, columns, overwrite_ab=True)[2]

    def _points(self, stencil: Stencil) -> Indices:
        """Where each pair of the stencil lies, by length and start."""
        return np.array([ahead[self._first, None] for ahead, _ in stencil]) + np.arange(self.starts)

    def _windows(self, values: Floats) -> Floats:
        """A view with the values at every start, for each number of points ahead."""
        shape = (*values.shape[:-1], self.points - self.starts + 1, self.starts)
        return np.ndarray(shape, float, values, strides=(*values.strides, values.itemsize))


def scaled(stencil: Stencil, factor: Numbers) -> Stencil:
    return [(ahead, factor * weight) for ahead, weight in stencil]
