"""A configuration for a file that comes without one."""

from typing import Any

import numpy as np

from jink_algorithms.config import GENERIC_SENSOR
from jink_service.files.chunks import Chunk
from jink_service.files.habits import given, rotation_period, scan_period, sweep_of, wrap

PERIODS = (1e-3, 300.0)  # that a sensor can be configured with
BEAMWIDTH = 3.0  # degrees, where too few plots show it
HEIGHT_NOISE = {"elevation": 0.3, "z": 100.0}


def infer_sensor(sample: Chunk) -> dict[str, Any]:
    """How it scans, from its rows, with generic figures for the noise of whatever it measures."""
    sensor = _steering(sample) if len(given(sample, "beam_azimuth")) else _scanning(sample)
    if len(given(sample, "range")) or not len(given(sample, "x")):
        sensor |= {"sigma_range": GENERIC_SENSOR.sigma_range, "sigma_azimuth": GENERIC_SENSOR.sigma_azimuth}
    if len(given(sample, "x")):
        sensor["sigma_position"] = GENERIC_SENSOR.sigma_position
    # A column of zeros is a 2-D radar's way of filling a 3-D format.
    sensor |= {f"sigma_{name}": sigma for name, sigma in HEIGHT_NOISE.items() if given(sample, name).any()}
    return sensor | {"detection_probability": GENERIC_SENSOR.detection_probability}


def _scanning(sample: Chunk) -> dict[str, Any]:
    rotation = rotation_period(*sweep_of(sample))
    period = rotation or scan_period(sample["time"])
    if period is None or not PERIODS[0] <= period <= PERIODS[1]:
        return {"rotating": False}
    return {"scan_period": float(f"{period:.4g}"), "rotating": rotation is not None}


def _steering(sample: Chunk) -> dict[str, Any]:
    offsets = np.abs(wrap(sample.get("azimuth", np.nan) - sample["beam_azimuth"]))
    offsets = offsets[~np.isnan(offsets)]
    width = float(np.clip(2 * np.quantile(offsets, 0.98), 0.5, 180)) if len(offsets) >= 20 else BEAMWIDTH
    return {"steered": True, "beamwidth": float(f"{width:.2g}")}
