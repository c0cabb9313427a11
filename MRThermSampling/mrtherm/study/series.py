"""One of several scans of a treatment: a plane, or an echo."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mrtherm.study import checks
from mrtherm.study.scan import Acquisition, ImageSeries, PulseSequence, RawSeries


@dataclass(frozen=True, kw_only=True, eq=False)
class Series:
    """The frames of one plane or volume at one echo time. All series share one clock.

    Args:
        acquisition: Its grid and frame times.
        sequence: Its field strength, TE, TR and flip angle.
        data: Its frames. None will do for planning and simulating.
        name: What the results call it.
    """

    acquisition: Acquisition
    sequence: PulseSequence
    data: ImageSeries | RawSeries | None = None
    name: str = ""

    def __post_init__(self) -> None:
        checks.instance("acquisition", self.acquisition, Acquisition)
        checks.instance("sequence", self.sequence, PulseSequence)
        checks.instance("name", self.name, str)
        if self.data is not None:
            checks.instance("data", self.data, ImageSeries, RawSeries)

    @property
    def baseline_s(self) -> float:
        """The time of the last baseline frame."""
        return self.acquisition.frame_times_s[self.acquisition.baseline_frames - 1]

    def is_echo_of(self, other: Series) -> bool:
        """Whether the `other` has this grid, encoding and times, so that both share their lines."""
        mine, theirs = self.acquisition, other.acquisition
        alike = ("baseline_frames", "readout_axis", "slice_stack", "heated_frames")
        return (
            mine.grid.matches(theirs.grid)
            and all(getattr(mine, name) == getattr(theirs, name) for name in alike)
            and np.allclose(mine.frame_times_s, theirs.frame_times_s, rtol=0, atol=1e-3)
        )
