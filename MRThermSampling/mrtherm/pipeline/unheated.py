"""Finds the frames before the heating, where a study does not say how many there are."""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil

import numpy as np

from mrtherm import tuning
from mrtherm.compute.filters import blurred
from mrtherm.constants import MAD_TO_SD, SDS_95
from mrtherm.mr.field_fit import fit_field
from mrtherm.mr.gradient_echo import radians_per_c
from mrtherm.mr.noise import estimate_noise_sd, magnitude_of, tissue_mask
from mrtherm.mr.scan import most_baseline_frames
from mrtherm.mr.smooth_basis import SmoothBasis
from mrtherm.study.provenance import ASSUMED, settings_used
from mrtherm.study.scan import ImageSeries
from mrtherm.study.series import Series
from mrtherm.study.study import Study

_SCALES_VOXELS = (0.7, 2.0, 5.0)  # the SDs of the Gaussians that a change is searched with
_MOST_VALUES = 20_000_000  # bounds the memory: voxels × frames


def unheated_frames(study: Study) -> dict[int, list[np.ndarray]]:
    """By place in `Study.series`: the frames after the baseline that still hold no heat.

    There are none if the baseline's length was stated.
    """
    found = {}
    for echoes in study.planes:
        numbers = range(
            study.series[echoes[0]].acquisition.baseline_frames, _of_plane(study, echoes)
        )
        for n in echoes:
            if isinstance(data := study.series[n].data, ImageSeries):
                found[n] = [np.asarray(data.frames[number]) for number in numbers]
    return found


def _of_plane(study: Study, echoes: Sequence[int]) -> int:
    number = max(echoes, key=lambda n: study.series[n].sequence.te_ms)
    series = study.series[number]
    stated, data = series.acquisition.baseline_frames, series.data
    if not isinstance(data, ImageSeries) or len(data.frames) <= stated + 1:
        return stated
    if stated > 1 or settings_used(study, number)["baseline_frames"].origin != ASSUMED:
        return stated
    times_s = series.acquisition.frame_times_s[: len(data.frames)]
    most = most_baseline_frames(np.size(data.frames[0]) * np.complex64().nbytes)
    if study.sources:
        first_on_s = min(source.power.first_on_s for source in study.sources)
        # A log may be late or wrong, so the images must agree with it.
        most = min(most, int(np.searchsorted(times_s, first_on_s, "right")))
    return stated if most <= stated else max(stated, min(most, _before_change(series, data, most)))


def _before_change(series: Series, data: ImageSeries, most: int) -> int:
    """The frames before the first lasting change of phase or magnitude.

    Breathing comes back, and heat stays. So at each place and scale, the mean over the last
    `BREATH_S` is compared with that of all frames before, in units of the frames' scatter. Where
    that first stands out, the change is traced back to its earliest likely start. With no change,
    half of the frames are taken, and the other half can then show what was too slow to be found.
    """
    times_s = np.array(series.acquisition.frame_times_s[: len(data.frames)])
    window = max(2, ceil(tuning.BREATH_S / float(np.median(np.diff(times_s)))))
    affordable = max(_MOST_VALUES // int(np.prod(series.acquisition.grid.size)), 2 * window)
    count = min(len(times_s), 2 * most + window, affordable)
    changes = _changes(series, data, count)
    least = tuning.FAINT_C * abs(radians_per_c(series.sequence)) / 2
    lag = max(1, window // 4)
    if count <= lag + 1:
        return 1
    scatter = MAD_TO_SD / 2**0.5 * np.median(np.abs(changes[lag:] - changes[:-lag]), axis=0)
    scatter = np.maximum(scatter, np.median(scatter, axis=-1, keepdims=True)) + np.float32(1e-9)
    sums = np.cumsum(changes, axis=0)
    for end in range(window + 1, count + 1):
        before = end - window
        step = (sums[end - 1] - sums[before - 1]) / window - sums[before - 1] / before
        scores = np.abs(step) / scatter / np.float32((1 / window + 1 / before) ** 0.5)
        # Slow physiological changes raise the scores everywhere.
        scores /= np.maximum(MAD_TO_SD * np.median(scores, axis=-1, keepdims=True), 1)
        scores *= np.abs(step) > least
        if scores.max() > tuning.DETECTION_SDS + 1:
            place = np.unravel_index(scores.argmax(), scores.shape)
            return _earliest_start(changes[(slice(end), *place)] / scatter[place])
    return count // 2


def _changes(series: Series, data: ImageSeries, count: int) -> np.ndarray:
    """[frame, phase or log magnitude at each scale, voxel of tissue]: since the first frame, and
    without the smooth field that drift and breathing give."""
    grid = series.acquisition.grid

    def frame(number: int) -> np.ndarray:
        return np.asarray(data.frames[number], np.complex64).reshape(-1, *grid.size)

    first, basis = frame(0), SmoothBasis.polynomials(grid, 2)
    size = magnitude_of(first)
    tissue = tissue_mask(size)
    noise_sd = max(estimate_noise_sd(first[0]), float(size.max()) / tuning.HIGHEST_SNR)
    variance, field = np.full(grid.size, 2 * noise_sd**2, np.float32), None
    sigmas = np.outer(_SCALES_VOXELS, min(grid.spacing_mm) / np.array(grid.spacing_mm))
    powers = [blurred(size**2, sigma)[tissue] for sigma in sigmas]
    changes = np.zeros((count, 2 * len(sigmas), np.count_nonzero(tissue)), np.float32)
    for number in range(1, count):
        fit = fit_field(
            image := frame(number), first, first[None][:0], basis, variance, tissue, start=field
        )
        field, product = fit.field, (image * first.conj()).sum(axis=0) * fit.inverse_factor(basis)
        for n, (sigma, power) in enumerate(zip(sigmas, powers, strict=True)):
            real, imag = blurred(np.array([product.real, product.imag]), sigma)[:, tissue]
            changes[number, 2 * n : 2 * n + 2] = (
                np.arctan2(imag, real),
                np.hypot(real, imag) / power - 1,
            )
    return changes


def _earliest_start(course: np.ndarray) -> int:
    """Of a change in a `course` with noise of SD 1: how many frames are surely before it.

    The course is fitted as level, and then rising in a line from each frame in turn. Of the starts
    whose χ² lies within the 95% interval of the best, the earliest is taken.
    """
    frames = np.arange(len(course))
    ramps = np.maximum(frames - frames[:-1, None], 0.0)
    ramps -= ramps.mean(axis=1, keepdims=True)
    explained = (ramps @ course) ** 2 / (ramps**2).sum(axis=1)
    return 1 + int(np.flatnonzero(explained > explained.max() - SDS_95**2)[0])
