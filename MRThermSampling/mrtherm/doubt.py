"""Why a voxel's reading cannot be trusted. No numerics are imported, so any view can use it."""

from __future__ import annotations

from enum import IntEnum


class Doubt(IntEnum):
    """The values of `Frame.doubt` and of doubt.nii.gz. `words` says each for a person.

    `NONE` (0) is a reliable reading. The others are `NO_SIGNAL`, `VARIED`, `MAGNITUDE`, `ROUGH`,
    `WRAP`, `ERRATIC`, `DRIFT`, `NOT_COMPUTED`, `FAT`, `SWAPPED` and `MOVED`, from 1 to 11.
    """

    NONE = 0
    NO_SIGNAL = 1
    VARIED = 2
    MAGNITUDE = 3
    ROUGH = 4
    WRAP = 5
    ERRATIC = 6
    DRIFT = 7
    NOT_COMPUTED = 8
    FAT = 9
    SWAPPED = 10
    MOVED = 11

    @property
    def words(self) -> str:
        """Such as "too little signal"."""
        return _WORDS[self]


_WORDS = {
    Doubt.NONE: "reliable",
    Doubt.NO_SIGNAL: "too little signal",
    Doubt.VARIED: "varied before the heating",
    Doubt.MAGNITUDE: "magnitude changed as heat cannot explain",
    Doubt.ROUGH: "phase too rough for heat",
    Doubt.WRAP: "phase may be a turn off",
    Doubt.ERRATIC: "fell faster than tissue can cool",
    Doubt.DRIFT: "drift and wide warming or cooling look alike",
    Doubt.NOT_COMPUTED: "frame could not be computed",
    Doubt.FAT: "too little water",
    Doubt.SWAPPED: "water and fat may be swapped",
    Doubt.MOVED: "moved as the baseline did not show",
}
