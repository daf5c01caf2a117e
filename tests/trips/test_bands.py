"""The banded algebra of the grid, against dense matrices that are built trip by trip."""

import numpy as np
import pytest

from bathtub.trips._grid.bands import Mode, scaled

STARTS = 9


@pytest.mark.parametrize("lengths", [[3.0], [2.5, 2.5, 2.5], [4.25, 0.5, 4.25, 3.0, 4.75]])
def test_groups_of_like_and_unlike_lengths_give_the_dense_result(lengths):
    rng, points = np.random.default_rng(0), STARTS + 7
    mode = Mode(np.array(lengths)[:, None], STARTS, points)
    starts = np.eye(STARTS, points)
    ends = np.array(
        [
            np.maximum(1 - abs(np.arange(points) - np.arange(STARTS)[:, None] - x), 0)
            for x in lengths
        ]
    )
    flow, slope = rng.uniform(size=(2, len(lengths), STARTS))
    values, columns = rng.uniform(size=points), rng.uniform(size=(points, 3))
    span = ends - starts

    assert mode.read(mode.span, values) == pytest.approx(span @ values)
    assert mode.spread(mode.span, flow) == pytest.approx(np.einsum("gsp,gs->gp", span, flow))
    assert mode.exits(flow) == pytest.approx(np.einsum("gsp,gs->p", span, flow))
    # The same mode serves stencils with other points, and then the first again.
    by_end = scaled(mode.end, slope), ends * slope[..., None]
    by_next = [(mode.start, -1.0), (mode.start + 1, 1.0)], np.eye(STARTS, points, 1) - starts
    for stencil, dense in (by_end, by_next, by_end):
        expected = np.einsum("gsp,gs,gsq->pq", span, flow, np.broadcast_to(dense, span.shape))
        assert mode.times(mode.matrix(flow, stencil), columns) == pytest.approx(expected @ columns)
