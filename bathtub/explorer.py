"""Sliders and live pictures for JupyterLab. It needs ipywidgets, from the `workflow` extra."""

from __future__ import annotations

import html
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import ipywidgets as widgets
import numpy as np
import pandas as pd

from bathtub._city.scenario import DEFAULT_GATE, Scenario, as_scenario, require_single
from bathtub._errors import InputError, RushHourWarning, SolveError
from bathtub._files.text import PathLike
from bathtub._model.equilibrium import FRT_USE, Full
from bathtub._model.names import NAMES
from bathtub._model.parameters import Parameters
from bathtub._model.result import Result, spans
from bathtub._solve import has_closed_form, solve
from bathtub._sweep.axes import grid_rows
from bathtub.plots import Dashboard
from bathtub.scenarios import save

__all__ = ["Explorer"]

#: Least value, greatest value and step, with those that matter most first. A preset outside them
#: widens its slider.
_SLIDERS = {
    "commuters": (10, 800, 10),
    "frt_fixed_cost": (-5, 25, 0.1),
    "frt_vehicles": (0, 60, 1),
    "set_point": (0.05, 0.95, 0.01),
    "frt_capacity": (1, 60, 1),
    "discomfort": (0.05, 3, 0.05),
    "car_fixed_cost": (0, 25, 0.1),
    "value_of_time": (5, 60, 1),
    "frt_value_of_time": (5, 60, 1),
    "early_penalty": (1, 40, 1),
    "late_penalty": (5, 100, 1),
    "free_flow_speed": (5, 50, 1),
    "jam_accumulation": (20, 300, 5),
    "frt_pcu": (0, 4, 0.1),
    "frt_speed_ratio": (0.3, 1, 0.01),
    "car_trip_length": (1, 15, 0.5),
    "frt_trip_length": (1, 15, 0.5),
    "desired_arrival": (0, 12, 0.25),
}
#: What each slider is called, on itself and in every message.
_WORDS = {name: entry.meaning for name, entry in NAMES.items()} | {
    "frt_fixed_cost": "Fare (FRT fixed cost)",
    "frt_vehicles": "Fleet (FRT vehicles)",
    "set_point": "Gate's set point",
}
#: Pixels. The sliders and the picture fit side by side in JupyterLab, in a window of 1280 by 800.
_SLIDERS_WIDTH, _HEIGHT = 270, 515
#: Where the slider waits while places are unlimited.
_PLACES = 10


class Explorer:
    """The model under sliders. Show it as the last value of a cell.

    A Scenario keeps its curve, model and groups, and the map of regimes is then left out.

    Parameters
    ----------
    presets
        Parameters or Scenarios by label, each with a button. The first is shown at the start.
    folder
        Where the Save button writes scenario files.
    """

    def __init__(
        self, presets: Mapping[str, Parameters | Scenario], folder: PathLike = "scenarios"
    ) -> None:
        if not presets:
            raise InputError("presets is empty: give at least one label and its Parameters.")
        self._folder = Path(folder)
        self._dashboard = Dashboard()
        self._city = Scenario()  # whatever has no slider
        self._loading = False
        self._sliders = {name: _slider(name) for name in _SLIDERS}
        self._linked = widgets.Checkbox(True, description="The same as in a car", indent=False)
        self._unlimited = widgets.Checkbox(True, description="Unlimited places", indent=False)
        self._priority = widgets.Checkbox(True, description="FRT passes the gate", indent=False)
        self._follows = widgets.Checkbox(True, description="Gate at greatest flow", indent=False)
        #: Each box that sets a slider aside.
        self._boxes = {
            "frt_value_of_time": self._linked,
            "frt_capacity": self._unlimited,
            "set_point": self._follows,
        }
        self._summary, self._saved = widgets.HTML(), widgets.HTML()
        self._picture = widgets.Image(format="png", layout={"min_width": "0", "width": "570px"})
        self._name = widgets.Text("my_city", description="Name")
        self._save = widgets.Button(description="Save as scenario")
        self._save.on_click(self._write)
        buttons = [widgets.Button(description=label) for label in presets]
        for button, preset in zip(buttons, presets.values(), strict=True):
            button.on_click(lambda _, preset=preset: self.show(preset))
        controls = [*self._sliders.values(), *self._boxes.values(), self._priority]
        self._sliders["set_point"].observe(self._take_gate, "value")
        for control in controls:
            control.observe(self._update, "value")
        self._widget = self._laid_out(buttons)
        self.show(next(iter(presets.values())))

    def _laid_out(self, presets: list[widgets.Button]) -> widgets.VBox:
        """The sliders scroll beside the picture, so that it stays in view of each."""
        column = []
        for name, slider in self._sliders.items():
            box = [self._boxes[name]] if name in self._boxes else []
            column += [slider, *box, *[self._priority] * (name == "set_point")]
        for part in column:
            part.layout = {"flex": "none", "flex_flow": "wrap", "width": "auto", "height": "auto"}
        size = {"flex": "none", "width": f"{_SLIDERS_WIDTH}px", "height": f"{_HEIGHT}px"}
        sliders = widgets.VBox(column, layout=size | {"overflow": "hidden auto"})
        wrapping = {"flex_flow": "row wrap", "align_items": "center"}
        return widgets.VBox(
            [
                widgets.Box(presets, layout=wrapping),
                widgets.HBox([sliders, self._picture], layout={"align_items": "flex-start"}),
                self._summary,
                widgets.Box([self._name, self._save, self._saved], layout=wrapping),
            ]
        )

    @property
    def scenario(self) -> Scenario:
        """The current setting. It raises InputError while that is impossible."""
        values = {name: slider.value for name, slider in self._sliders.items()}
        values |= {name: None for name, box in self._boxes.items() if box.value}
        name = self._name.value.strip()
        return self._city.replace(name=name, priority=self._priority.value, **values)

    @property
    def picture(self) -> bytes:
        """The panels as they were last drawn, as a PNG."""
        return bytes(self._picture.value)

    @property
    def summary(self) -> str:
        """The text that goes with the panels."""
        return html.unescape(re.sub("<.*?>", "", self._summary.value.replace("<br>", "\n")))

    def show(self, parameters: Parameters | Scenario, set_point: float = DEFAULT_GATE) -> None:
        """Move the sliders to a scenario, with its own gate unless one is given."""
        city = as_scenario(parameters, set_point=None if set_point is DEFAULT_GATE else set_point)
        require_single(city, "the explorer")
        if city.parameters.frt_capacity == np.inf:
            city = city.replace(frt_capacity=None)
        self._city, p = city, city.parameters
        given = p.to_dict() | ({} if city.gate is None else {"set_point": city.gate})
        with self._quietly():
            self._move({"frt_value_of_time": p.value_of_time, "frt_capacity": _PLACES} | given)
            for name, box in self._boxes.items():
                box.value = name not in given
            self._priority.value = city.priority
        self._update()

    @contextmanager
    def _quietly(self) -> Iterator[None]:
        """Set controls without drawing."""
        self._loading = True
        try:
            yield
        finally:
            self._loading = False

    def _move(self, values: Mapping[str, float]) -> None:
        for name, value in values.items():
            slider = self._sliders[name]
            slider.min, slider.max = min(slider.min, value), max(slider.max, value)
            slider.value = value

    def _take_gate(self, _: object) -> None:
        if not self._loading:
            with self._quietly():
                self._follows.value = False

    def _update(self, _: object = None) -> None:
        if self._loading:
            return
        self._sliders["frt_value_of_time"].disabled = self._linked.value
        self._sliders["frt_capacity"].disabled = self._unlimited.value
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            try:
                s = self.scenario
                results = [solve(s), solve(s, control=True)]
            except (InputError, SolveError) as error:
                self._summary.value = _text(
                    _notice(f"This setting is impossible: {_in_sliders_words(error)}")
                )
                self._picture.layout.visibility = "hidden"
                return
        notes = [_notice(f"Note: {_in_sliders_words(note.message)}") for note in caught[:1]]
        with self._quietly():
            self._move({"set_point": float(results[1].set_point or 0)})
        regimes = _regimes_around(s) if has_closed_form(s) else None
        self._picture.value = self._dashboard.draw(results, regimes, s.units)
        self._picture.layout.visibility = "visible"
        self._summary.value = _text("<br>".join([*_fixed(s), *map(_in_words, results), *notes]))

    def _write(self, _: object) -> None:
        try:
            scenario = self.scenario
            if not re.fullmatch(r"\w[\w .-]{0,80}", scenario.name):
                raise InputError("a name may have letters, digits, spaces, '.', '-' and '_'.")
            self._folder.mkdir(parents=True, exist_ok=True)
            save(scenario, path := self._folder / f"{scenario.name}.yaml")
            self._saved.value = html.escape(f"Saved {path}")
        except (InputError, OSError) as error:
            about_slider = getattr(error, "name", None) in _SLIDERS  # and not about a file
            cause = _in_sliders_words(error) if about_slider else error
            self._saved.value = _notice(f"Not saved: {cause}")

    def _repr_mimebundle_(self, **options: Any) -> Any:
        return self._widget._repr_mimebundle_(**options) | {"text/plain": "Explorer"}


def _regimes_around(city: Scenario) -> pd.DataFrame:
    """When FRT is used under control, over fares and fleets that include the scenario's."""
    p = city.parameters
    most = min(
        max(20, 1.5 * p.frt_vehicles),
        (p.frt_vehicles + p.jam_accumulation / max(p.frt_pcu, 1e-9)) / 2,
    )
    fares = np.linspace(min(-5, p.frt_fixed_cost - 1), max(25, p.frt_fixed_cost + 1), 150)
    rows = grid_rows(
        {"frt_vehicles": np.linspace(0, most, 100), "frt_fixed_cost": fares}, 0, 15_000
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RushHourWarning)
        return pd.DataFrame(rows).assign(control_frt_use=solve(city.replace(**rows), True).frt_use)


def _slider(name: str) -> widgets.FloatSlider:
    """With its name and the paper's symbol on a line above it."""
    low, high, step = _SLIDERS[name]
    symbol = f"${NAMES[name].latex}$" if name in NAMES else ""
    return widgets.FloatSlider(
        min=low,
        max=high,
        step=step,
        description=f'<span style="float: left">{_WORDS[name]} {symbol}</span>',
        description_allow_html=True,
        tooltip=name,
        continuous_update=False,
        readout_format=".2f",
        style={"description_width": "100%"},
    ).add_class(f"bathtub-{name}")


def _in_sliders_words(message: object) -> str:
    """A message with the sliders' names in place of the parameters'."""
    # "commuters" and "discomfort" are plain words too, so they count only before an equals sign.
    names = "|".join(name if "_" in name else f"{name}(?= =)" for name in _SLIDERS)
    return re.sub(rf"\b({names})\b", lambda name: f"“{_WORDS[name[0]]}”", str(message))


def _text(content: str) -> str:
    return f'<div style="line-height: 1.5">{content}</div>'


def _fixed(city: Scenario) -> list[str]:
    """A line on what the city has that no slider shows, if it has any."""
    words = {
        "speed": f"the speed curve {city.speed!r}",
        "model": "exact travel times",
        "groups": f"{len(city.groups or ())} groups, whose own values no slider moves",
    }
    found = [text for name, text in words.items() if name in city.extras]
    return [html.escape(f"This city has: {'; '.join(found)}.")] if found else []


def _in_words(eq: Result) -> str:
    gate = "; the gate never closes" if eq.control and not eq.control_active else ""
    full = ""
    if when := spans(eq.times, *Full._fields):
        minutes = 60 * eq.profile()["boarding_wait"].max()
        full = f" Vehicles are full from {when}, and riders wait up to {minutes:.0f} min to board."
    several = f" It is the cheapest of {eq.equilibria} equilibria." if eq.equilibria > 1 else ""
    use = FRT_USE[eq.frt_use]
    if eq.model == "exact" and eq.frt_use == "shoulders":
        use = "FRT is used, but not at the peak"
    title = "With control" if eq.control else "Without control"
    return (
        f"<b>{title}:</b> cost {eq.cost:.2f}, FRT share {eq.frt_share:.1%}; "
        f"{use}{gate}.{full}{several}"
    )


def _notice(text: str) -> str:
    return f'<span style="color: #b2182b">{html.escape(text)}</span>'
