"""The encoding operator E: from an image to a frame's lines.

Images are [..., readout, first phase axis, second]. Since every readout is complete, its transform
is undone, and E acts on each plane along the readout alone: its output is [..., plane, line].
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mrtherm.compute.device import Device
from mrtherm.compute.stencil import Array
from mrtherm.compute.window import Window
from mrtherm.mr.encoding import centred_fft, line_indices, phase_rows, scan_axes
from mrtherm.mr.gram import Atoms, line_gram, voxel_gram
from mrtherm.mr.whitening import Whitening, line_whitening, voxel_whitening
from mrtherm.study.scan import Acquisition


class Encoding:
    """The centred orthonormal DFT over the phase axes, on `lines` [line, 2] only.

    The second phase axis is transformed once for each index in use. The lines that share one
    form a group, and only their rows of the first axis's transform are applied to it. Groups are
    padded to one size within each of two blocks: those few near the centre, and the sparse rest.
    """

    def __init__(self, acquisition: Acquisition, lines: np.ndarray, device: Device) -> None:
        self.acquisition, self.lines, self.device = acquisition, lines, device
        self.size = tuple(acquisition.grid.size[axis] for axis in scan_axes(acquisition))
        self._prepare()

    def forward(self, image: Array, window: Window) -> Array:
        """E on an image [..., window] that is 0 elsewhere: [..., plane of the window, line]."""
        half = self._along_second(image, self._second[:, window[2]])
        return self._along_first(half, self._first[:, window[1]], image)

    def forward_weighted(
        self, image: Array, firsts: Array, seconds: Array, pairs: Sequence[tuple[int, int]]
    ) -> Array:
        """E on a whole image times `pairs` of profiles along the first and second phase axis."""
        lines = self.device.xp.empty((len(pairs), *image.shape[:-2], len(self.lines)), "c8")

        def fill(second: int) -> None:
            half = self._along_second(image, self._second * seconds[second])
            for n, (first, own) in enumerate(pairs):
                if own == second:
                    lines[n] = self._along_first(half, self._first * firsts[first], image)

        self.device.each(fill, {second for _, second in pairs})
        return lines

    def adjoint(self, values: Array, window: Window) -> Array:
        """Eᴴ, from [..., plane of the window, line] to [..., window]."""
        xp, first = self.device.xp, self._first[:, window[1]].conj()
        flat = values.reshape(-1, len(self.lines))
        padded = xp.zeros((len(first), len(flat)), np.complex64)
        padded[self._place] = flat.T
        halves = [
            padded[rows].reshape(count, -1, len(flat)).transpose(0, 2, 1)
            @ first[rows].reshape(count, -1, first.shape[1])
            for rows, _, count in self._blocks
        ]
        half = halves[0] if len(halves) == 1 else xp.concatenate(halves)
        half, second = half.reshape(len(half), -1).T, self._second[:, window[2]].conj()
        image = half * second if second.shape == (1, 1) else half @ second
        return image.reshape(*values.shape[:-1], first.shape[1], -1)

    def gram(
        self, atoms: Sequence[Atoms], window: Window, whitening: Whitening, columns: np.ndarray
    ) -> Array:
        """Re(Jᴴ J) [atom, column and then atom], where the atoms' part of J is W E atoms.

        `columns` [column, coil, plane, line] are the other unknowns' part, already whitened.
        """
        rows = (self._first[self._place], self._second[self._group])
        by_voxel = [self.device.xp.ascontiguousarray(one.T) for one in rows]
        return line_gram(atoms, window, self.lines, by_voxel, whitening, columns, self.device)

    def whitening(self, voxel_variance: np.ndarray, line_variance: np.ndarray) -> Whitening:
        """For independent noise in the voxels, times a factor on each phase encode's variance."""
        first, second = line_indices(self.acquisition)
        factor = line_variance[self.lines[:, 0] - first[0], self.lines[:, 1] - second[0]]
        return line_whitening(voxel_variance, factor, self.lines, self.acquisition.slice_stack)

    def to_kspace(self, values: np.ndarray) -> np.ndarray:
        """From [..., plane, line] to [..., readout sample, line], on the host."""
        return centred_fft(values, -2)

    def from_kspace(self, samples: np.ndarray) -> np.ndarray:
        return centred_fft(samples, -2, inverse=True)

    def radians_per_voxel(self, axis: int) -> np.ndarray:
        """How each sample's phase turns as the image moves along an encoded axis."""
        size = self.size[axis]
        signed = self.lines[:, axis - 1] if axis else np.arange(size)[:, None] - size // 2
        return (-2 * np.pi * signed / size).astype(np.float32)

    def _prepare(self) -> None:
        acquisition, lines = self.acquisition, self.lines
        seconds, group, sizes = np.unique(lines[:, 1], return_inverse=True, return_counts=True)
        order = np.argsort(-sizes, kind="stable")
        seconds, sizes, group = seconds[order], sizes[order], np.argsort(order)[group]
        before = np.arange(len(sizes))
        split = int(np.argmin(before * sizes[0] + (len(sizes) - before) * sizes))
        starts = np.cumsum([0, *np.where(before < split, sizes[0], sizes[split])])
        self._blocks = [
            (slice(int(starts[a]), int(starts[b])), slice(a, b), b - a)
            for a, b in ((0, split), (split, len(sizes)))
            if b > a
        ]
        place = np.empty(len(lines), int)
        ranks = np.arange(len(lines)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        place[np.argsort(group, kind="stable")] = np.repeat(starts[:-1], sizes) + ranks
        firsts = np.zeros(starts[-1], int)
        firsts[place] = lines[:, 0]
        # [place in the padded groups, voxel], [group, voxel], and each line's group and place
        self._first, self._second, self._group, self._place = self.device.put_all(
            phase_rows(acquisition, 0, firsts), phase_rows(acquisition, 1, seconds), group, place
        )

    def _along_second(self, image: Array, second: Array) -> Array:
        """[group, plane, voxel along the first phase axis]."""
        flat = image.reshape(-1, image.shape[-1]).T
        half = second * flat if second.shape == (1, 1) else second @ flat
        return half.reshape(len(second), -1, image.shape[-2])

    def _along_first(self, half: Array, first: Array, image: Array) -> Array:
        xp, planes = self.device.xp, half.shape[1]
        blocks = [
            first[rows].reshape(count, -1, first.shape[1]) @ half[groups].transpose(0, 2, 1)
            for rows, groups, count in self._blocks
        ]
        lines = xp.concatenate([block.reshape(-1, planes) for block in blocks])[self._place]
        return xp.ascontiguousarray(lines.T).reshape(*image.shape[:-2], -1)


class FullEncoding(Encoding):
    """With every line acquired E is unitary, so it is undone too: a "line" is then a voxel."""

    def forward(self, image: Array, window: Window) -> Array:
        whole = self.device.xp.zeros((*image.shape[:-2], *self.size[1:]), np.complex64)
        whole[(..., *window[1:])] = image
        return whole.reshape(*image.shape[:-2], -1)

    def forward_weighted(
        self, image: Array, firsts: Array, seconds: Array, pairs: Sequence[tuple[int, int]]
    ) -> Array:
        each = [image * (firsts[b][:, None] * seconds[c]) for b, c in pairs]
        return self.device.xp.stack(each).reshape(len(pairs), *image.shape[:-2], -1)

    def adjoint(self, values: Array, window: Window) -> Array:
        return values.reshape(*values.shape[:-1], *self.size[1:])[(..., *window[1:])]

    def gram(
        self, atoms: Sequence[Atoms], window: Window, whitening: Whitening, columns: np.ndarray
    ) -> Array:
        return voxel_gram(atoms, window, self.size, whitening, columns, self.device)

    def whitening(self, voxel_variance: np.ndarray, line_variance: np.ndarray) -> Whitening:
        return voxel_whitening(voxel_variance * float(line_variance.mean()))

    def to_kspace(self, values: np.ndarray) -> np.ndarray:
        return self._transformed(values, inverse=False)[..., self._places]

    def from_kspace(self, samples: np.ndarray) -> np.ndarray:
        return self._transformed(samples[..., np.argsort(self._places)], inverse=True)

    def _prepare(self) -> None:
        first, second = line_indices(self.acquisition)
        self._places = (self.lines[:, 0] - first[0]) * len(second) + self.lines[:, 1] - second[0]

    def _transformed(self, values: np.ndarray, *, inverse: bool) -> np.ndarray:
        volume = values.reshape(*values.shape[:-1], *self.size[1:])
        for axis in (-3, -2) if self.acquisition.slice_stack else (-3, -2, -1):
            volume = centred_fft(volume, axis, inverse=inverse)
        return volume.reshape(values.shape)
