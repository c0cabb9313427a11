"""A point source in one slice, in closed form: its true temperature, and its noisy images."""

from dataclasses import dataclass

import numpy as np
from scipy.special import erfc

import mrtherm as mt
from made_up_frames import SEQUENCE
from mrtherm.mr.encoding import all_lines, extract_lines

GRID = mt.Grid((24, 24, 1), (1.5, 1.5, 3), (-18, -18, 0))
RAD_PER_C = 2 * np.pi * 42.577 * 1.5 * 0.0102 * 0.010  # at 1.5 T and a TE of 10 ms
ECHO = mt.PulseSequence(
    b0_t=1.5, te_ms=10, tr_ms=SEQUENCE.tr_ms, flip_deg=30, heating_raises_phase=True
)
POINTS_MM = GRID.to_lps(np.moveaxis(np.indices(GRID.size), 0, -1))


def fibre(log, at=(0, 0, 0)):
    entry = (at[0] + 40, *at[1:])
    return mt.Laser(
        tip_lps_mm=at, entry_lps_mm=entry, diffuser_mm=0, catheter_radius_mm=0, power=log
    )


@dataclass(frozen=True)
class Burn:
    """`rows` are (s, W). The source lies 2 mm deep in each voxel, so that nothing is infinite."""

    rows: tuple
    at: tuple = (0, 0, 0)

    @property
    def log(self):
        return mt.PowerLog(*zip(*self.rows, strict=True))

    def sampled(self, until_s):
        """The log of a meter that writes a row each second."""
        times_s = np.arange(int(until_s) + 1.0)
        return mt.PowerLog(tuple(times_s), tuple(map(self.log.at, times_s)))

    def rise_c(self, time_s, lps_mm=POINTS_MM):
        mm, total, before_w = (
            np.hypot(np.linalg.norm(np.subtract(lps_mm, self.at), axis=-1), 2),
            0,
            0,
        )
        for on_s, watts in self.rows:
            spread_mm = np.sqrt(0.56 * np.maximum(time_s - on_s, 1e-9))
            total, before_w = total + 12 * (watts - before_w) / mm * erfc(mm / spread_mm), watts
        return total


def image(rise_c, rng, noise_sd=0.01):
    noise = noise_sd * rng.normal(size=(*GRID.size, 2)) @ [1, 1j]
    tissue = 1 + 0.2 * np.cos(POINTS_MM[..., 0] / 5)
    return (tissue * np.exp(1j * RAD_PER_C * rise_c) + noise).astype(np.complex64)


def scanned(images, times_s, sources, **more):
    """A study of these images, of which the first is the baseline."""
    return mt.Study(
        acquisition=mt.Acquisition(grid=GRID, frame_times_s=tuple(times_s), baseline_frames=1),
        sequence=ECHO,
        data=mt.ImageSeries(list(images)),
        source=sources[0] if sources else None,
        more_sources=tuple(sources[1:]),
        **more,
    )


def by_prf(study):
    """Each heated frame of a study, with all its lines, through a `Monitor`."""
    monitor, acquisition = mt.Monitor(study, method="prf", drift="none"), study.acquisition
    for time_s, frame in zip(acquisition.frame_times_s[1:], study.data.frames[1:], strict=True):
        data = None if frame is None else extract_lines(frame, acquisition, all_lines(acquisition))
        yield monitor.update(time_s, data)
