"""The smooth field map that decides which species is water, found on blocks of voxels.

A voxel's echoes fit about as well with water and fat swapped and the field moved by fat's shift.
So the field minimises

    Σ blocks misfit(field) / 2  +  Σ neighbours |difference in field| / its usual size

on a grid of fields. Dynamic programming along one axis after another solves this exactly on a tree
that spans the image from each block. The trees of the axes' orders are averaged.
"""

from __future__ import annotations

import numpy as np

from mrtherm import tuning
from mrtherm.mr import fat_fit
from mrtherm.mr.fat_evidence import allowed_variance, most_by_chance
from mrtherm.mr.fat_fit import FIELD, EchoTrain, VoxelFit
from mrtherm.mr.fat_spectrum import rad_per_ms_per_ppm

SWAP_FRACTION = 0.3
"""A fit whose fat fraction differs by more is another answer."""

TURN_IN_BLOCK_SD_RAD = 0.3
"""How far a voxel's field turns it against its block, from the first echo to the last."""

_BLOCK_MM = 4.0
_MOST_COSTS = 2**23  # blocks × fields: beyond it, the blocks grow
_MODEL_ERROR = 0.03  # of the signal: how far real fat strays from the spectrum
_GRADIENT_PPM_PER_MM = 0.015  # the field's usual slope in tissue
_LINK_WITHOUT_SIGNAL = 0.2  # across air and bone, the field may change more
_TELLING_TURN_RAD = 2.0  # over the same time: a change of field that would show


class Blocks:
    """An image [x, y, z, echo] in units of its noise SD, summed in blocks that keep that unit."""

    def __init__(self, image: np.ndarray, spacing_mm: np.ndarray, fields: int) -> None:
        self._size, edge_mm = np.array(image.shape[:3]), _BLOCK_MM
        while True:
            self._voxels = np.clip(np.rint(edge_mm / spacing_mm), 1, self._size).astype(int)
            if np.prod(-(-self._size // self._voxels)) * fields <= max(_MOST_COSTS, fields):
                break
            edge_mm *= 1.1
        self.spacing_mm = self._voxels * spacing_mm
        for axis in np.flatnonzero(self._voxels > 1).tolist():
            image = _summed_along(image, axis, self._voxels[axis])
        self.has_signal = fat_fit.energy(image) > most_by_chance(2 * image.shape[-1])
        self.signals = image[self.has_signal]

    def on_voxels(self, values: np.ndarray) -> np.ndarray:
        """Gives each voxel the value of its block."""
        places = (np.arange(n) // step for n, step in zip(self._size, self._voxels, strict=True))
        return values[np.ix_(*places)]


def _summed_along(image: np.ndarray, axis: int, voxels: int) -> np.ndarray:
    """Without the phase ramp of an echo off the centre of k-space, which would cancel the sum."""
    rows = np.moveaxis(image, axis, -1)
    places = np.arange(rows.shape[-1])
    ramp = np.angle(np.vdot(rows[..., :-1], rows[..., 1:]))
    counts = np.bincount(places // voxels)
    factors = np.exp(-1j * ramp * places) / np.sqrt(counts[places // voxels])
    sums = np.add.reduceat(rows * factors.astype(np.complex64), places[::voxels], axis=-1)
    return np.moveaxis(sums, -1, axis)


def smooth_field(blocks: Blocks, train: EchoTrain) -> tuple[np.ndarray, np.ndarray]:
    """For each block, the field in rad/ms, and whether a swap fits nearly as well."""
    inside, fields = blocks.has_signal, train.fields
    misfit, fraction = fat_fit.misfit_by_field(blocks.signals, train)
    fields_ppm = fields / rad_per_ms_per_ppm(train.b0_t)
    cost = np.zeros((*inside.shape, len(fields)), np.float32)
    cost[inside] = misfit / (2 * allowed_variance(blocks.signals, _MODEL_ERROR)[:, None])
    step_mm = float(fields_ppm[1] - fields_ppm[0]) / _GRADIENT_PPM_PER_MM
    links = np.where(inside, step_mm, _LINK_WITHOUT_SIGNAL * step_mm).astype(np.float32)
    axes = [axis for axis in range(3) if inside.shape[axis] > 1]
    orders = [axes, axes[::-1]]
    total = np.zeros_like(cost)
    for order in orders:
        tree = cost
        for axis in order:
            tree = _least_costs(tree, links / float(blocks.spacing_mm[axis]), axis)
        total += tree / len(orders)
    best = total.argmin(axis=-1)
    chosen = np.take_along_axis(fraction, best[inside][:, None], axis=1)
    rival = np.where(np.abs(fraction - chosen) > SWAP_FRACTION, total[inside], np.inf).min(axis=1)
    in_doubt = np.zeros_like(inside)
    in_doubt[inside] = rival - total[inside].min(axis=1) < tuning.NOISE_SDS**2 / 2
    return fields[best], in_doubt


def swaps_alone(signals: np.ndarray, train: EchoTrain, fit: VoxelFit) -> np.ndarray:
    """Which voxels fit nearly as well swapped, with no telling change of the field.

    Where fat turns by about whole turns from echo to echo, a smooth field rules out no swap.
    """
    shift = train.fields[np.abs(train.spectrum @ train.demodulation).argmax()]
    if abs(shift) * train.span_ms > _TELLING_TURN_RAD:
        return np.zeros(len(signals), bool)
    in_doubt = tuning.NOISE_SDS * fit.fraction_sd > SWAP_FRACTION
    variance = allowed_variance(signals, _MODEL_ERROR / 2)
    for field in (fit.values[:, FIELD] - shift, fit.values[:, FIELD] + shift):
        rival = fat_fit.refined(signals, train, fat_fit.start_at(signals, train, field), 3)
        is_other = np.abs(rival.fraction - fit.fraction) > SWAP_FRACTION
        turn = (rival.values[:, FIELD] - fit.values[:, FIELD]) * train.span_ms
        margin = (rival.misfit - fit.misfit) / variance + (turn / TURN_IN_BLOCK_SD_RAD) ** 2
        in_doubt |= is_other & (margin < tuning.NOISE_SDS**2)
    return in_doubt


def _least_costs(cost: np.ndarray, links: np.ndarray, axis: int) -> np.ndarray:
    """For each block and field, the least cost of the block's whole row along an axis."""
    total = cost.copy()
    rows, sums, links = (np.moveaxis(each, axis, 0) for each in (cost, total, links))
    for way in (slice(None), slice(None, None, -1)):
        own, into, link = rows[way], sums[way], links[way]
        carried = np.zeros_like(own[0])
        for n in range(1, len(own)):
            carried = _after_step(carried + own[n - 1], np.minimum(link[n - 1], link[n]))
            into[n] += carried
    return total


def _after_step(cost: np.ndarray, link: np.ndarray) -> np.ndarray:
    """min over j of cost[j] + link × |j − k|, for each k on the circle of fields; least at 0."""
    count = cost.shape[-1]
    ramp = link[..., None] * np.arange(count, dtype=np.float32)
    cost = cost - cost.min(axis=-1, keepdims=True)
    for _ in ("up", "down"):
        lowest = np.minimum.accumulate(cost - ramp, axis=-1)
        round_the_end = lowest[..., -1:] + count * link[..., None]
        cost = (np.minimum(lowest, round_the_end) + ramp)[..., ::-1]
    return cost
