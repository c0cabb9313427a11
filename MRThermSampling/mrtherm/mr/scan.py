"""One series as the estimators see it: in scan order, and with its noise SD as the unit.

Scan order is [readout axis, first phase-encode axis, second]. A "position" is a place along the
readout. A "plane" is one imaging plane or volume of a study, with all its echoes.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from math import prod

import numpy as np

from mrtherm import tuning
from mrtherm.compute.device import Device
from mrtherm.compute.stencil import Array
from mrtherm.compute.window import Window, around, ends_of, shape_of
from mrtherm.errors import InputError
from mrtherm.mr.baseline import Baseline, baseline_frames
from mrtherm.mr.baseline_model import BaselineModel
from mrtherm.mr.drift import drift_degree
from mrtherm.mr.encoding import acquired_samples, scan_axes, to_image_order, to_scan_order
from mrtherm.mr.field_fit import sample_of
from mrtherm.mr.gradient_echo import radians_per_c
from mrtherm.mr.moved_baseline import MovedBaseline
from mrtherm.mr.operators.encoding import Encoding
from mrtherm.mr.operators.split_cartesian import fastest_encoding
from mrtherm.mr.partial_fourier import between, completed
from mrtherm.mr.readouts import Readouts
from mrtherm.mr.smooth_basis import SmoothBasis
from mrtherm.options import DEFAULT_DRIFT, DRIFT_ORDERS
from mrtherm.study.scan import Acquisition, complex_array
from mrtherm.study.study import Study

_MOST_BASELINE_BYTES, _MOST_BASELINE_FRAMES = 400_000_000, 64
_SLAB_VALUES = 340_000
_LEAST_VOXELS = 8  # along a shorter axis, too much enters and leaves the image to follow motion
_FIXED_RAD = 1e-6  # an SD of 0 could not be inverted


class Scan:
    """Series `number` of a study. It is one echo of the study's plane number `plane`.

    Any `unheated` frames that followed its baseline also teach how it varies.

    Attributes:
        axes: Which of i, j and k each axis in scan order is.
        grid, everywhere: The voxels in scan order, and the window of them all.
        radians_per_c: The PRF phase change at the echo time, with the scanner's sign.
        baseline: The unheated image, in the series' own order and units.
        field_basis: The polynomials that B0 drift and the receiver's gain follow.
        drift: The order of drift that was asked for.
    """

    def __init__(
        self,
        study: Study,
        number: int,
        device: Device,
        drift: str = DEFAULT_DRIFT,
        unheated: Sequence[np.ndarray] = (),
    ) -> None:
        self.study, self.number, self.device = study, number, device
        self.series = study.series[number]
        self.acquisition = self.series.acquisition
        self.plane = next(n for n, echoes in enumerate(study.planes) if number in echoes)
        self.axes = scan_axes(self.acquisition)
        self.grid = self.acquisition.grid.reordered(self.axes)
        self.everywhere: Window = tuple(slice(0, size) for size in self.grid.size)
        self.radians_per_c = radians_per_c(self.series.sequence)
        self.baseline = Baseline.of(study, number)
        self.field_basis = SmoothBasis.polynomials(self.grid, len(DRIFT_ORDERS) - 2)
        self.drift, self._unheated = drift, unheated
        for frame in unheated:
            if complex_array("An unheated frame", frame).size != self.baseline.image.size:
                raise InputError(
                    f"An unheated frame has shape {np.shape(frame)}, "
                    f"but [coil, i, j, k] is {self.baseline.image.shape}."
                )
        self._one_sided = {self.axes.index(a): ends for a, ends in self.baseline.one_sided.items()}

    @property
    def is_encoded(self) -> list[bool]:
        """For each axis, whether k-space runs along it."""
        first, second, third = (size > 1 for size in self.grid.size)
        return [first, second, third and not self.acquisition.slice_stack]

    @property
    def moving_axes(self) -> list[int]:
        """Those along which motion can be followed."""
        return [a for a in range(3) if self.is_encoded[a] and self.grid.size[a] >= _LEAST_VOXELS]

    @property
    def is_warm(self) -> bool:
        """Whether the power logs have a burn before the baseline."""
        return any(s.power.first_on_s < self.series.baseline_s - 1e-6 for s in self.study.sources)

    @cached_property
    def measured(self) -> tuple[np.ndarray, np.ndarray]:
        """What the baseline holds of k-space: the samples of a readout, and the phase encodes."""
        samples, first, second = (
            between(self._one_sided.get(axis, (-size, size)), size)
            for axis, size in enumerate(self.grid.size)
        )
        return samples & acquired_samples(self.acquisition), np.outer(first, second)

    @cached_property
    def coil_images(self) -> Array:
        """The plain mean of the baseline frames, [coil, grid], on the device."""
        return self.device.put(completed(self.in_noise_units(self.baseline.image), self._one_sided))

    @cached_property
    def combined_image(self) -> Array:
        """The same as one image [grid], with the sensitivity of all coils."""
        if len(self.baseline.image) == 1:
            return self.coil_images[0]
        return self.device.put(self.in_noise_units(self.baseline.combined))

    @cached_property
    def unheated_images(self) -> np.ndarray:
        """[frame, coil, grid] of a scan with data: the baseline's last frames, and later ones."""
        assert self.series.data is not None
        count, image, numbers = self.baseline.frames, self.baseline.image, self._learnt_frames
        stored = [image] if count == 1 else baseline_frames(self.series.data)
        frames = np.empty((len(numbers), len(image), *self.grid.size), np.complex64)
        for frame, number in zip(frames, numbers, strict=True):
            given = stored[number] if number < count else self._unheated[number - count]
            frame[:] = self.in_noise_units(np.reshape(given, image.shape))
        return frames

    @property
    def last_baseline_image(self) -> int:
        """Its place among the `unheated_images`."""
        return self._learnt_frames.index(self.baseline.frames - 1)

    def with_unheated_images(self, frames: np.ndarray) -> Scan:
        """The same series, had it given these `unheated_images`."""
        other = copy(self)
        for name, member in vars(Scan).items():
            if isinstance(member, cached_property):
                vars(other).pop(name, None)
        mean = frames[: self.last_baseline_image + 1].mean(axis=0)
        image = self.in_image_order(mean * np.float32(self.baseline.noise_sd))
        other.baseline, other.unheated_images = replace(self.baseline, image=image), frames
        return other

    @property
    def _learnt_frames(self) -> range:
        count, most = self.baseline.frames, most_baseline_frames(self.baseline.image.nbytes)
        return range(max(count - most, 0), count + len(self._unheated))[:most]

    @cached_property
    def baseline_model(self) -> BaselineModel:
        """What the baseline frames show of the noise, and of changes without heat.

        It uses up the `unheated_images`, which are large.
        """
        if self.series.data is None:
            image = self.in_noise_units(self.baseline.image)
            return BaselineModel.none(image, self.baseline.frames, self.field_basis)
        frames = self.unheated_images
        del self.unheated_images
        # Tissue that cools during the baseline would give a mode in the shape of the heat.
        return BaselineModel.of(
            frames,
            self.as_acquired,
            self.field_basis,
            with_modes=not self.is_warm,
            last=self.last_baseline_image,
        )

    @cached_property
    def as_acquired(self) -> Acquisition:
        """The acquisition, with an `acquired_size` that counts no sample of a missing side."""
        if not self._one_sided:
            return self.acquisition
        size = list(self.acquisition.acquired_size or self.acquisition.grid.size)
        for axis, (first, last) in self.baseline.one_sided.items():
            size[axis] = last - first + 1
        return replace(self.acquisition, acquired_size=(size[0], size[1], size[2]))

    @cached_property
    def moved_baseline(self) -> MovedBaseline:
        """The denoised baseline in any pose."""
        tissue_box = ends_of(around(self.has_signal) or self.everywhere)
        images = completed(self.baseline_model.mean, self._one_sided)
        return MovedBaseline(
            images, self.grid, self.is_encoded, self.moving_axes, tissue_box, self.device
        )

    @cached_property
    def mean_square(self) -> np.ndarray:
        """[grid]: of the baseline, over the coils."""
        mean = self.baseline_model.mean
        return np.mean(mean.real**2 + mean.imag**2, axis=0)

    @cached_property
    def snr2(self) -> np.ndarray:
        """[grid]: the squared SNR in one frame."""
        return len(self.baseline_model.mean) * self.mean_square / self.baseline_model.voxel_variance

    @cached_property
    def heated_variance(self) -> np.ndarray:
        """[grid]: what varied in the baseline may vary more in a heated frame, as its modes may."""
        variance = self.baseline_model.voxel_variance
        if not self.baseline_model.is_noise_known:
            return variance
        typical = variance.min()
        return typical + np.float32(tuning.MODE_SD**2) * (variance - typical)

    @cached_property
    def has_signal(self) -> np.ndarray:
        """[grid]: the voxels that give a phase."""
        return self.snr2 > tuning.LEAST_SNR**2

    @cached_property
    def gives_phase(self) -> np.ndarray:
        """[grid]: the voxels whose phase can be read by itself, with errors that are normal."""
        # Noise alone gives a root sum of squares that grows with the number of coils.
        least = tuning.DETECTION_SDS + np.sqrt(2 * len(self.baseline.image) - 2)
        return self.quiet_snr2 > least**2

    @cached_property
    def own_snr2(self) -> np.ndarray:
        """[grid]: as `snr2`, for a voxel that is read by itself."""
        model = self.baseline_model
        return len(model.mean) * self.mean_square / model.own_variance

    @cached_property
    def quiet_snr2(self) -> np.ndarray:
        """[grid]: as `snr2`, but against the noise of a voxel that does not vary."""
        model = self.baseline_model
        return np.float32(len(model.mean) / model.voxel_variance.min()) * self.mean_square

    @cached_property
    def drift_degree(self) -> int:
        """Of the polynomial that B0 drift follows; −1 for none."""
        return drift_degree(self.drift, self.field_basis, self.cold_region, self.has_signal)

    @cached_property
    def field_in_tissue(self) -> np.ndarray:
        """The `field_basis` [function, voxel] at a sample of the voxels with signal."""
        return self.field_basis.at(sample_of(self.has_signal))

    @cached_property
    def field_phase_sd(self) -> np.ndarray:
        """[2, function] in radians: each polynomial's drift in a second, and its change in a frame.

        One beyond the drift's degree stays at 0, but for as much as it varied in the baseline if
        the degree was chosen for the user.
        """
        drifts = self.field_basis.degrees <= self.drift_degree
        varies = drifts | (self.drift == DEFAULT_DRIFT)
        drift_rad = tuning.DRIFT_SD_C_PER_ROOT_S * abs(self.radians_per_c) * drifts
        return np.array(
            [drift_rad, tuning.MODE_SD * self.baseline_model.field_sd[1] * varies + _FIXED_RAD]
        )

    @cached_property
    def tissue_positions(self) -> np.ndarray:
        """The positions along the readout that hold a good part of the signal."""
        energy = self.device.get((abs(self.combined_image) ** 2).sum(axis=(1, 2)))
        return np.flatnonzero(energy > tuning.TISSUE_SHARE * np.percentile(energy, 90))

    @cached_property
    def cold_region(self) -> np.ndarray | None:
        """The voxels with signal that are known to stay unheated, if there are any."""
        region = self.study.cold_region
        mask = None if region is None else region.mask_on(self.grid) & self.has_signal
        return mask if mask is not None and mask.any() else None

    def encoding(self, lines: np.ndarray) -> Encoding:
        """The operator from this series' image to some of its lines [line, 2]."""
        readouts = Readouts(self.acquisition, lines, self.series.sequence.te_ms / 1000)
        return fastest_encoding(readouts, self.device)

    def slabs_of(self, window: Window) -> list[Window]:
        """A window cut along the readout, into pieces that are worth a thread and fit the cache."""
        values, (positions, *rest) = len(self.baseline.image) * prod(shape_of(window)), window
        count = max(-(-values // _SLAB_VALUES), 1 + (values > _SLAB_VALUES // 4))
        count = min(count, positions.stop - positions.start) if self.device.xp is np else 1
        cuts = np.linspace(positions.start, positions.stop, count + 1).astype(int).tolist()
        return [(slice(a, b), *rest) for a, b in pairwise(cuts)]

    @cached_property
    def slabs(self) -> list[Window]:
        """The same of the whole image."""
        return self.slabs_of(self.everywhere)

    def as_image(self, values: Array, window: Window, outside: float = 0.0) -> np.ndarray:
        """A window's values, added to `outside` on the whole grid, as a host array [i, j, k]."""
        image = np.full(self.acquisition.grid.size, outside, np.float32)
        to_scan_order(image, self.acquisition)[window] += self.device.get(values)
        return image

    def in_image_order(self, array: np.ndarray) -> np.ndarray:
        """From [..., grid] to [..., i, j, k]."""
        return np.ascontiguousarray(to_image_order(array, self.acquisition))

    def in_noise_units(self, image: np.ndarray) -> np.ndarray:
        """From [..., i, j, k] in the scan's own units, on the host."""
        scaled = to_scan_order(image, self.acquisition) / np.float32(self.baseline.noise_sd)
        return np.ascontiguousarray(scaled, np.complex64)


def most_baseline_frames(frame_bytes: int) -> int:
    """How many frames of this size a scan learns from."""
    return min(_MOST_BASELINE_FRAMES, max(3, _MOST_BASELINE_BYTES // frame_bytes))


def with_signal(echoes: Sequence[Scan]) -> np.ndarray:
    """The voxels of a plane in which any echo has signal."""
    return np.any([scan.has_signal for scan in echoes], axis=0)
