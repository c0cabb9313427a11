"""Builds the archives for Slicer's Extensions Manager, "Install from file". Needs only Python.

One is for Windows and Linux, and one for macOS. The path of this computer's is printed.
"""

import argparse
import json
import re
import sys
import zipfile
from collections.abc import Collection
from pathlib import Path

from update_cmake_lists import MODULE, module_files

NAME, ROOT = MODULE.name, MODULE.parent

# On macOS the manager takes only what lies in a folder named after its own revision: the commit
# count of the release's tag, plus the offset in Slicer's CMakeLists.txt. From 5.12.0 to 5.12.4:
_REVISIONS = {"5.12": (34621, 34624, 34625, 34627, 34645)}


def build(folder: Path, slicer_version: str, macos_revisions: Collection[int] = ()) -> Path:
    """With revisions it is for macOS, and holds a copy for each."""
    source = (MODULE / "mrtherm" / "__init__.py").read_text(encoding="utf-8")
    (version,) = re.findall(r'__version__ = "(.+)"', source)
    stem = f"{NAME}-{version}-Slicer-{slicer_version}" + "-macos" * bool(macos_revisions)
    tops = [f"{stem}/Slicer.app/Contents/Extensions-{n}/{NAME}" for n in sorted(macos_revisions)]
    folder.mkdir(parents=True, exist_ok=True)
    path, names = folder / f"{stem}.zip", module_files()
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for top in tops or [stem]:
            modules = f"{top}/lib/Slicer-{slicer_version}/qt-scripted-modules"
            share = f"{top}/share/Slicer-{slicer_version}"
            for name in names:
                archive.write(MODULE / name, f"{modules}/{name}")
            archive.write(ROOT / "LICENSE.txt", f"{share}/{NAME}-LICENSE.txt")
            archive.writestr(f"{share}/{NAME}.s4ext", _description(version))
    return path


def installed_revisions(slicer_version: str, places: Collection[Path]) -> set[int]:
    """Of the Slicers on this Mac. Each makes a folder for its extensions when it is first run."""
    found = (
        re.fullmatch(r"Extensions-(\d+)", folder.name)
        for place in places
        for folder in place.glob("*Slicer*.app/Contents/Extensions-*")
        if (folder.parent / "lib" / f"Slicer-{slicer_version}").is_dir()
    )
    return {int(match[1]) for match in found if match}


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
        help="slicer.app.revision of a Slicer for macOS that this script neither knows nor finds",
    )
    parser.add_argument("--no-macos", action="store_true", help="only that for Windows and Linux")
    args = parser.parse_args()
    if args.macos_revision or args.no_macos:
        print(build(args.out, args.slicer, [args.macos_revision] if args.macos_revision else []))
        return
    places = Path("/Applications"), Path.home() / "Applications"
    revisions = {*_REVISIONS.get(args.slicer, ()), *installed_revisions(args.slicer, places)}
    if sys.platform == "darwin" and not revisions:
        parser.error(f"No Slicer {args.slicer} was found in Applications. Give --macos-revision.")
    for_macos = build(args.out, args.slicer, revisions) if revisions else None
    for_others = build(args.out, args.slicer)
    print(for_macos if sys.platform == "darwin" else for_others)


if __name__ == "__main__":
    main()
