"""The search over the whole image for heat that no term accounts for.

It is a matched filter with the coarsest temperature function g. For the residual r, its score

    |Re ⟨E (i × rad/°C × image × g), C⁻¹ r⟩| / √(the information on g in a frame of all lines)

is worked out at every place at once, by one back-projection. Noise gives the scores an SD of
√(the share of g's energy that lies on the acquired lines). Real scans give more, so their own
spread is measured.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from mrtherm import tuning
from mrtherm.compute.separable import along_axes
from mrtherm.compute.window import Window
from mrtherm.constants import MAD_TO_SD
from mrtherm.estimation.basis import TEMPERATURE, Layer
from mrtherm.estimation.predicted_lines import Prediction
from mrtherm.mr.scan import Scan


@dataclass(frozen=True, eq=False)
class Spots:
    """`voxels` [spot, 3], and about how many °C are unaccounted for at each."""

    voxels: np.ndarray
    sizes_c: np.ndarray

    def variance_c2(
        self, layers: list[Layer], n: int, voxels: list[np.ndarray]
    ) -> np.ndarray | float:
        """What the spots add to the prior variance of layer n's functions, centred on `voxels`."""
        searched, layer = layers[tuning.LEVELS - 1], layers[n]
        if layer.kind != TEMPERATURE or not len(self.voxels):
            return 0.0
        total = np.zeros(tuple(map(len, voxels)))
        for spot, size_c in zip(self.voxels, self.sizes_c, strict=True):
            axes = zip(voxels, spot, searched.strides, strict=True)
            x, y, z = np.ix_(*[np.exp(-(((at - mid) / width) ** 2)) for at, mid, width in axes])
            total = np.maximum(total, size_c**2 * x * y * z)
        return (total * tuning.INHERITANCE ** (searched.level - layer.level)).astype(np.float32)


NO_SPOTS = Spots(np.zeros((0, 3), int), np.zeros(0))


class HotSpotSearch:
    """In one imaging plane or volume, with all its `echoes`."""

    def __init__(self, layers: list[Layer], echoes: Sequence[Scan]) -> None:
        scan, self._layer = echoes[0], layers[tuning.LEVELS - 1]
        matrices = self._layer.matrices(scan.everywhere)
        self._spectrum = self._layer.spectrum(scan.grid.size[1:])
        self._matrices = scan.device.put_all(*matrices)
        # The squared SNR against the noise that a heated frame is expected to have.
        by_voxel = (e.snr2 * e.baseline_model.voxel_variance / e.heated_variance for e in echoes)
        snr2 = [along_axes(values, [matrix**2 for matrix in matrices]) for values in by_voxel]
        # Close to the least signal that gives a phase, its errors are far from normal.
        self._is_seen = np.sum(snr2, axis=0) > (2 * tuning.LEAST_SNR) ** 2 * self._layer.energy
        self._information_per_c2 = np.tensordot([e.radians_per_c**2 for e in echoes], snr2, 1)

    def spots(self, predictions: Sequence[Prediction]) -> Spots:
        """Those that stand out in the residuals of the echoes."""
        if not self._is_seen.any():
            return NO_SPOTS
        scores, data = self._scores(predictions), predictions[0].data
        # Data with less noise than was assumed must not make every ripple a spot.
        on_lines = float(self._spectrum.take(data.encoding.readouts.grid_places).sum())
        of_noise = (data.usable_share * on_lines) ** 0.5
        spread = max(MAD_TO_SD * float(np.median(scores[self._is_seen])), of_noise)
        # Undersampling repeats a spot, more faintly, across the readout: only the best counts.
        best_nearby = ndimage.maximum_filter1d(scores.max(axis=(1, 2)), 3)[:, None, None]
        least = tuning.DETECTION_SDS * spread
        if 2 * tuning.DETECTION_SDS * of_noise < scores.max() < least:
            # Heat that fills much of the image raises the spread with its own aliases. So the
            # best place counts if it stands out twice as far from the noise alone.
            least, spread = scores.max(), 1.0
        found = np.argwhere((scores >= least) & (scores >= best_nearby))
        places = tuple(found.T)
        sizes_c = scores[places] / (spread**2 * np.sqrt(self._information_per_c2[places]))
        half_turn_c = np.pi / abs(data.scan.radians_per_c)
        return Spots(found * self._layer.strides, np.minimum(sizes_c, half_turn_c))

    def _scores(self, predictions: Sequence[Prediction]) -> np.ndarray:
        scan = predictions[0].data.scan
        gradient = scan.device.xp.zeros(scan.grid.size, np.float32)

        def fill(slab: Window) -> None:
            for prediction in predictions:
                product = prediction.image_in(slab).conj()
                product *= prediction.back_projection(slab)
                rad_per_c = np.float32(prediction.data.scan.radians_per_c)
                gradient[slab] += product.imag.sum(axis=0) * rad_per_c

        scan.device.each(fill, scan.slabs)
        matched = scan.device.get(along_axes(gradient, self._matrices))
        return np.abs(matched) * self._is_seen / np.sqrt(self._information_per_c2 + 1e-9)
