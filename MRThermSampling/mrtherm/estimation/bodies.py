"""The breathing and the fat of all planes, from frame to frame, around any method."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mrtherm.estimation.estimator import RiseMap
from mrtherm.estimation.quality.body_errors import displacement, in_the_body
from mrtherm.estimation.still_water import Pose, StillWater
from mrtherm.frame import Estimate, Finding
from mrtherm.mr.body import Body
from mrtherm.mr.encoding import every_line, to_scan_order
from mrtherm.mr.measurement import Measurement
from mrtherm.mr.operators.cartesian import FullEncoding
from mrtherm.mr.operators.encoding import WHOLE
from mrtherm.mr.scan import Scan


@dataclass(frozen=True, eq=False)
class Bodies:
    """By plane, for those that breathe or hold fat. It never changes: each step gives the next."""

    models: dict[int, StillWater]
    poses: dict[int, Pose]

    @classmethod
    def of(cls, bodies: Sequence[Body]) -> Bodies:
        models = {n: StillWater(body) for n, body in enumerate(bodies) if not body.is_still_water}
        return cls(models, {n: model.start() for n, model in models.items()})

    def has_fat_reference(self, plane: int) -> bool:
        return plane in self.models and self.models[plane].has_fat_reference

    def steadied(
        self, frame: Sequence[Measurement], time_s: float
    ) -> tuple[list[Measurement], Bodies]:
        """Before the method: the frame as still water would give it."""
        poses, steady = dict(self.poses), {data.scan: data for data in frame}
        for plane, model in self.models.items():
            if echoes := [data for data in frame if data.scan.plane == plane]:
                poses[plane] = model.fitted(poses[plane], echoes, time_s)
                steady |= {data.scan: data for data in model.steadied(poses[plane], echoes)}
        return list(steady.values()), replace(self, poses=poses)

    def steadied_image(
        self, scan: Scan, image: np.ndarray, time_s: float
    ) -> tuple[np.ndarray, Bodies]:
        """The same of one whole image [coil, grid]."""
        if scan.plane not in self.models:
            return image, self
        lines = every_line(scan.acquisition)
        encoding = FullEncoding(scan.encoding(lines).readouts, scan.device)
        given = Measurement(scan, encoding, image.reshape(*image.shape[:2], -1))
        (data,), after = self.steadied([given], time_s)
        assert data.values is not None
        return data.values.reshape(image.shape), after

    def with_heat(self, plane: int, rise_c: np.ndarray, gain: np.ndarray | None) -> Bodies:
        """With the maps [grid] that the plane's next frame is predicted from."""
        if plane not in self.models:
            return self
        pose = self.models[plane].with_heat(self.poses[plane], rise_c, gain)
        return replace(self, poses=self.poses | {plane: pose})

    def read(
        self, plane: int, found: RiseMap, frame: Sequence[Measurement], time_s: float
    ) -> tuple[Bodies, RiseMap, list[Finding]]:
        """After it: its map of a plane, with what the body adds. `frame` is as it was acquired."""
        if plane not in self.models:
            return self, found, []
        model, echoes = self.models[plane], [data for data in frame if data.scan.plane == plane]
        acquisition, known = model.body.echoes[0].acquisition, found.known_in(WHOLE)
        gain = None if found.gain is None else to_scan_order(found.gain, acquisition)
        rise_c = to_scan_order(found.rise_c * known, acquisition)
        pose = model.with_heat(self.poses[plane], rise_c, gain)
        if echoes and model.has_fat_reference:
            pose = model.fitted(pose, echoes, time_s)
        found, named = in_the_body(model, pose, found)
        return replace(self, poses=self.poses | {plane: pose}), found, named * bool(echoes)

    def displacements(self) -> dict[str, Estimate]:
        """Of each plane's organ."""
        each = (displacement(model, self.poses[n]) for n, model in self.models.items())
        return {name: value for named in each for name, value in named.items()}
