"""What the diagrams show, and the legends that all figures share."""

import numpy as np
from support import SECTION_6_2

from bathtub import plots, sweep


def points(ax, name):
    return np.vstack([line.get_xydata() for line in ax.lines if line.get_label() == name])


def areas(ax, name):
    return [patch.get_path() for patch in ax.patches if patch.get_label() == name]


def test_every_home_is_reached_by_both_modes():
    _, ax = plots.subplots()
    plots.city(ax)
    homes = points(ax, "Home, with both modes")
    for colour in (plots.CAR, plots.FRT):
        routes = np.vstack([line.get_xydata() for line in ax.lines if line.get_color() == colour])
        assert np.isclose(homes[:, None], routes).all(axis=2).any(axis=1).all()


def test_frt_passes_each_queue_in_a_lane_that_the_gate_leaves_open():
    _, ax = plots.subplots()
    plots.city(ax, control=True)
    cars, vehicles = points(ax, "Car"), points(ax, "FRT vehicle")
    routes = [line.get_path() for line in ax.lines if line.get_label() == "FRT base route"]
    lanes, gates = areas(ax, "Dedicated FRT lane"), areas(ax, "Gate across the car lane")
    assert len(lanes) == 3
    for lane, gate, route in zip(lanes, gates, routes, strict=True):
        (passing,) = vehicles[lane.contains_points(vehicles)]
        assert (np.hypot(*(cars - passing).T) < 0.35).sum() >= 3
        assert not lane.contains_points(cars).any()
        assert not gate.intersects_path(route)


def test_a_legend_of_regimes_is_in_words_and_fits_the_figure():
    figure, ax = plots.subplots()
    table = sweep(SECTION_6_2, frt_fixed_cost=[0, 10], frt_vehicles=[1, 20])
    plots.regime_map(ax, table, "frt_fixed_cost", "frt_vehicles", True)
    plots.legend(figure, columns=6)
    (legend,) = figure.legends
    assert "FRT used early, late and at the peak" in [text.get_text() for text in legend.texts]
    figure.draw_without_rendering()
    assert 0 <= legend.get_window_extent().x0 < legend.get_window_extent().x1 <= figure.bbox.x1
