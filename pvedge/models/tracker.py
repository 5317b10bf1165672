"""Single-axis trackers on level ground, with pvlib's conventions: rotation is right-handed about the axis."""

from typing import NamedTuple

import numpy as np

from pvedge.models.contract import Floats, Numbers
from pvedge.models.sun import Sun


class Pose(NamedTuple):
    rotation: Floats  # degrees; about an axis that points south, positive faces west
    incidence_cosine: Floats
    tilt_cosine: Floats


def tracker_pose(sun: Sun, axis_tilt: Numbers, axis_azimuth: Numbers, max_angle: Numbers, gcr: Numbers = 0.0) -> Pose:
    """It backtracks unless `gcr` is 0, and lies flat at night. With a `max_angle` of 0 it is a fixed plane."""
    slope, heading = np.radians(axis_tilt), np.radians(axis_azimuth)
    across = sun.east * np.cos(heading) - sun.north * np.sin(heading)
    above = (sun.east * np.sin(heading) + sun.north * np.cos(heading)) * np.sin(slope) + sun.up * np.cos(slope)
    facing = np.arctan2(across, above)
    unshaded = np.minimum(np.abs(np.cos(facing)) / np.maximum(gcr, 1e-300), 1.0)
    limit = np.radians(max_angle)
    rotation = np.clip(facing - np.sign(facing) * np.arccos(unshaded), -limit, limit) * (sun.up > 0)
    level = np.cos(rotation)
    incidence = np.clip(across * np.sin(rotation) + above * level, -1.0, 1.0)
    return Pose(np.degrees(rotation), incidence, level * np.cos(slope))
