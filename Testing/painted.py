"""Scans whose temperature is painted on a disc by hand, with none of the product's physics."""

import numpy as np

import mrtherm

SIZE = 48
X, Y = np.indices((SIZE, SIZE), float) - SIZE // 2
RADIUS = np.hypot(X, Y)
DISC = RADIUS < 21
RAD_PER_C = 2 * np.pi * 42.577478 * 0.0102 * 3 * 0.010


def spot(x=0, y=0, sigma=3):
    return np.exp(-((X - x) ** 2 + (Y - y) ** 2) / (2 * sigma**2))


def heated(rise_c, darkening_per_c=0.006):
    """The factor by which a rise changes the signal of water."""
    return np.exp((1j * RAD_PER_C - darkening_per_c) * np.asarray(rise_c))


def study_of(
    images, *, baseline=3, interval_s=4.0, snr=40, seed=0, voxel_mm=1.5, raises=True, **more
):
    """From noise-free images [frame, i, j] of about 1. A `baseline` of 1 counts as unstated."""
    rng, images = np.random.default_rng(seed), np.asarray(images, complex)
    noise = rng.normal(size=(*images.shape, 2)) @ [1, 1j] / snr
    grid = mrtherm.Grid((*images.shape[1:], 1), (voxel_mm, voxel_mm, 4))
    times_s = interval_s * (np.arange(len(images)) - baseline + 1)
    return mrtherm.Study(
        acquisition=mrtherm.Acquisition(grid=grid, frame_times_s=times_s, baseline_frames=baseline),
        sequence=mrtherm.PulseSequence(
            b0_t=3, te_ms=10, tr_ms=25, flip_deg=15, heating_raises_phase=raises
        ),
        data=mrtherm.ImageSeries((images * np.exp(0.03j * X) + noise)[..., None]),
        **more,
    )


def maps(result):
    """The rise, its SD and the doubt, each [frame, i, j]."""
    rise_c, sd_c, doubt = (
        np.asarray(stored)[..., 0] for stored in (result.temperature_c, result.sd_c, result.doubt)
    )
    return rise_c - result.study.body_c, sd_c, doubt


def causes(result):
    return {finding.cause for frame in result.frames for finding in frame.findings}
