"""Pictures of results. These functions neither solve nor save.

Colour shows the mode (orange cars, blue FRT) and the line shows the regime (dashed without control,
solid with it). Functions that draw data return it as a DataFrame.
"""

from bathtub.plots._dashboard import Dashboard as Dashboard
from bathtub.plots._diagrams import city
from bathtub.plots._fit import fit_picture as fit_picture
from bathtub.plots._fit import speed_fit
from bathtub.plots._profiles import mark_times, overview, profiles
from bathtub.plots._studies import heatmap, mark_thresholds, regime_map, sensitivity
from bathtub.plots._style import CAR, FRT, INK, Units, label, legend, subplots, unit

__all__ = [
    "CAR",
    "FRT",
    "INK",
    "Units",
    "city",
    "heatmap",
    "label",
    "legend",
    "mark_thresholds",
    "mark_times",
    "overview",
    "profiles",
    "regime_map",
    "sensitivity",
    "speed_fit",
    "subplots",
    "unit",
]
