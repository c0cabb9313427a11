"""Builds the archive for Slicer's Extensions Manager, "Install from file". Needs only Python."""

import argparse
import json
import re
import zipfile
from pathlib import Path

from update_cmake_lists import MODULE, module_files

NAME, ROOT = MODULE.name, MODULE.parent


def build(folder: Path, slicer_version: str, macos_revision: int | None) -> Path:
    source = (MODULE / "mrtherm" / "__init__.py").read_text(encoding="utf-8")
    (version,) = re.findall(r'__version__ = "(.+)"', source)
    stem = top = f"{NAME}-{version}-Slicer-{slicer_version}"
    if macos_revision is not None:
        stem += f"-macos-{macos_revision}"
        top = f"{stem}/Slicer.app/Contents/Extensions-{macos_revision}/{NAME}"
    modules = f"{top}/lib/Slicer-{slicer_version}/qt-scripted-modules"
    share = f"{top}/share/Slicer-{slicer_version}"
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{stem}.zip"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for name in module_files():
            archive.write(MODULE / name, f"{modules}/{name}")
        archive.write(ROOT / "LICENSE.txt", f"{share}/{NAME}-LICENSE.txt")
        archive.writestr(f"{share}/{NAME}.s4ext", _description(version))
    return path


def _description(version: str) -> str:
    cmake = (ROOT / "CMakeLists.txt").read_text(encoding="utf-8")
    stated = dict(re.findall(r'set\(EXTENSION_(\w+) "(.*)"\)', cmake))
    entry = json.loads((ROOT / "Resources" / f"{NAME}.json").read_text(encoding="utf-8"))
    values = {
        "scm": entry["scm_type"],
        "scmurl": entry["scm_url"],
        "scmrevision": version,
        "category": entry["category"],
        **{key.lower(): stated[key] for key in ("DEPENDS", "CONTRIBUTORS", "DESCRIPTION")},
        "enabled": 1,
    }
    return "".join(f"{key} {value}\n" for key, value in values.items())


def _major_minor(text: str) -> str:
    if not (found := re.fullmatch(r"(\d+\.\d+)(\.\d+)?", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a version such as 5.12")
    return found[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=ROOT / "dist", metavar="DIR")
    parser.add_argument("--slicer", type=_major_minor, default="5.12", help="default: %(default)s")
    parser.add_argument(
        "--macos-revision",
        type=int,
        metavar="N",
        help="for macOS: slicer.app.revision of the Slicer that will install it",
    )
    args = parser.parse_args()
    print(build(args.out, args.slicer, args.macos_revision))


if __name__ == "__main__":
    main()
