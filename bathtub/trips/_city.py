"""The city that an entry to `bathtub.trips` is given, checked once."""

from bathtub._city.scenario import Scenario, require_single, with_arguments
from bathtub._model.closed_form import CRITICAL
from bathtub._model.roads import Roads


def checked_city(
    given: object, control: object, set_point: object, priority: object, speed: object
) -> Scenario:
    """One city, with its set point given if it has a gate, and with no curve for the line."""
    city = with_arguments(given, control, set_point, priority, speed)
    require_single(city, "bathtub.trips", "Pass a Scenario(model='exact') to solve or sweep.")
    curve, point = city.extras.get("speed"), city.gate
    roads = None if curve is None else Roads(city.parameters, curve)  # which checks the curve
    if control and point is None:
        point = CRITICAL if roads is None else roads.critical()
    return city.replace(speed=curve, set_point=point)
