"""`mrtherm segment`: tissue labels from a T1-weighted image."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mrtherm.errors import InputError
from mrtherm.progress import Progress

if TYPE_CHECKING:
    from mrtherm.study.geometry import Volume


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "segment",
        help="make tissue labels from a T1 image",
        description="Classify a T1-weighted image by k-means, a Gaussian mixture and a Markov "
        "random field. Labels count from 1, dark to bright; a marked lesion comes last.",
    )
    parser.add_argument("image", type=Path, metavar="IMAGE", help="NIfTI or NRRD")
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="FILE",
        help="the label image, or a folder for it",
    )
    parser.add_argument(
        "--mask", type=Path, metavar="FILE", help="the brain, on any grid (default: a rough guess)"
    )
    lesion = parser.add_mutually_exclusive_group()
    lesion.add_argument("--lesion", type=Path, metavar="FILE", help="a mask of the lesion")
    lesion.add_argument(
        "--lesion-sphere-lps-mm",
        type=float,
        nargs=4,
        metavar=("L", "P", "S", "RADIUS"),
        help="the lesion as a sphere",
    )
    parser.add_argument("--mask-segment", metavar="NAME", help="if --mask is a .seg.nrrd")
    parser.add_argument("--lesion-segment", metavar="NAME", help="if --lesion is a .seg.nrrd")
    parser.add_argument(
        "--classes", type=int, default=3, metavar="N", help="besides a marked lesion (default 3)"
    )
    parser.add_argument(
        "--smoothing",
        type=float,
        default=0.2,
        metavar="X",
        help="of the random field (default 0.2)",
    )
    parser.add_argument(
        "--iterations", type=int, default=5, metavar="N", help="at most (default 5)"
    )
    parser.add_argument(
        "--correct-shading",
        action=argparse.BooleanOptionalAction,
        help="divide by the N4 bias field (default: if it is strong, and there is no --mask)",
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace, progress: Progress) -> None:
    import numpy as np

    from mrtherm.files.images.volumes import is_image, read_volume, write_volume
    from mrtherm.segmentation import class_names, segment
    from mrtherm.segmentation.masks import sphere

    path = args.out if args.out.suffix and not args.out.is_dir() else args.out / "labels.nii.gz"
    if not is_image(path):
        raise InputError(
            f"--out must be a folder, or end in .nii, .nii.gz or .nrrd, unlike {path}."
        )
    if path.resolve() in [
        given.resolve() for given in (args.image, args.mask, args.lesion) if given
    ]:
        raise InputError(f"--out would overwrite the input {path}.")
    image = read_volume(args.image)
    mask = _read_mask("mask", args.mask, args.mask_segment)
    lesion = _read_mask("lesion", args.lesion, args.lesion_segment)
    if args.lesion_sphere_lps_mm:
        left, posterior, superior, radius_mm = args.lesion_sphere_lps_mm
        lesion = sphere(image.grid, (left, posterior, superior), radius_mm)
    labels = segment(
        image,
        mask=mask,
        lesion=lesion,
        classes=args.classes,
        smoothing=args.smoothing,
        iterations=args.iterations,
        correct_shading=args.correct_shading,
        progress=progress,
    )
    write_volume(path, labels)

    print(f"Wrote {path}\nlabel  volume_ml  mean brightness  in a T1 brain, probably")
    voxel_ml = np.prod(image.grid.spacing_mm) / 1000
    names = class_names(args.classes, lesion=lesion is not None, labels=labels.array)
    for label, name in names.items():
        values = image.array[labels.array == label].real
        mean = f"{values.mean():.4g}" if len(values) else "-"
        print(f"{label:5}  {len(values) * voxel_ml:9.1f}  {mean:>15}  {name}")
    if mask is None:
        print("Without --mask the brain's outline is a rough guess. Look at the labels before use.")


def _read_mask(option: str, path: Path | None, name: str | None) -> Volume | None:
    from mrtherm.files.images.labels import find_segment, list_segments
    from mrtherm.files.images.volumes import open_image, read_volume
    from mrtherm.study.geometry import Volume

    if path is None:
        if name:
            raise InputError(f"--{option}-segment needs --{option}.")
        return None
    image = open_image(path)
    segments = list_segments(image)
    if name:
        segments = [find_segment(path, segments, name)]
    if len(segments) > 1:
        names = ", ".join(segment.name for segment in segments)
        raise InputError(f"Set --{option}-segment to one of the segments of {path}: {names}.")
    return Volume(segments[0].mask(image), image.grid) if segments else read_volume(path)
