"""What else, besides a known track, could have made a plot: clutter, or a new target."""

import math

import numpy as np

from jink_algorithms.compiling import batch_kernel
from jink_algorithms.evidence import clutter_rate_density, normal_density
from jink_algorithms.geometry import distance, wrap
from jink_algorithms.records import Matrix, Records
from jink_algorithms.view import Radar, Rules, View


@batch_kernel
def places_of(plots: Records, view: View) -> Matrix:
    """Rows of x, y and elevation for the clutter map. A steered beam's map moves with it, so it learns by range."""
    places = np.empty((len(plots), 3))
    for index in range(len(plots)):
        plot, place = plots[index], places[index]
        east, north = plot.position[0] - plot.site[0], plot.position[1] - plot.site[1]
        ground, rise = math.sqrt(east * east + north * north), plot.position[2] - plot.site[2]
        place[0], place[1], place[2] = plot.position[0], plot.position[1], math.atan2(rise, ground) if rise else 0.0
        if not math.isnan(view.beam_azimuth):
            place[0], place[1] = ground * wrap(math.atan2(east, north) - view.beam_azimuth), ground
            place[2] -= 0.0 if math.isnan(view.beam_elevation) else view.beam_elevation
    return places


@batch_kernel
def set_background(plots: Records, learned: Matrix, births: float, rules: Rules, radar: Radar) -> None:
    """Set each plot's `clutter` and `novelty`, in the space that its likelihood has.

    learned: the clutter map's rows, if the density is not given.  births: new targets per m² in this look.
    """
    for index in range(len(plots)):
        plot, given = plots[index], not math.isnan(radar.clutter)
        plot.clutter, plot.novelty = radar.clutter if given else learned[index, 0], births * math.exp(plot.evidence)
        plot.littered = not given and learned[index, 2] > rules.littered
        if plot.heightless:  # it is compared with each track at the track's own height
            flat = normal_density(0.0, rules.max_height**2)
            plot.clutter *= flat * (rules.max_height if given and radar.measures_height else 1.0)
            plot.novelty *= flat
        elif rules.axes == 3:
            plot.novelty /= rules.max_height
            if not given:
                plot.clutter *= learned[index, 1] / max(distance(plot.position, plot.site), 1.0)
            elif not radar.measures_height:
                plot.clutter /= rules.max_height
        if plot.rate_variance > 0:
            plot.clutter *= clutter_rate_density(plot, rules.max_speed)
            plot.novelty *= normal_density(plot.range_rate, rules.speed_variance + plot.rate_variance)
        plot.novelty = max(plot.novelty, 1e-100)
