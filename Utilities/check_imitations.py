"""Looks up every name that the test host imitates in the source of the real thing.

Give it checkouts of Slicer/Slicer and commontk/CTK, a generated_cpp_5* folder of PythonQt,
and the folder of Qt 5's headers.
"""

import argparse
import re
import sys
import tomllib
from functools import cache
from pathlib import Path

IMITATED = Path(__file__).resolve().parents[1] / "Testing" / "slicer_host" / "imitated.toml"


@cache
def _read(root: Path, pattern: str) -> str:
    text = "\n".join(path.read_text(errors="replace") for path in root.rglob(pattern))
    return re.sub(r"//[^\n]*|/\*.*?\*/", "", text, flags=re.S)


def in_header(root: Path, owner: str, member: str) -> bool:
    """What reaches Python through Qt: properties, signals, slots, Q_INVOKABLE and Q_ENUM."""
    header, (name, _, arguments) = (
        _read(root, _header_name(owner)),
        member.rstrip(")").partition("("),
    )
    if member.endswith(")"):
        types = r"[^,]*,\s*".join(map(re.escape, arguments.split(",")))
        return bool(re.search(rf"void {name}\((?:const )?{types}", _under(header, "signals")))
    if owner.startswith("Q") and name[0].isupper():
        enums = re.findall(r"enum (\w+)\s*{(.*?)}", header, re.S)
        return any(f"Q_ENUM({enum})" in header and name in re.split(r"\W+", v) for enum, v in enums)
    exposed = rf"Q_PROPERTY\([^)]*?\b{name}\s+READ|Q_INVOKABLE[^;(]*\b{name} ?\("
    return bool(re.search(exposed, header)) or f" {name}(" in _under(header, "public slots")


def _header_name(owner: str) -> str:
    return f"{owner.lower() if owner.startswith('Q') else owner}.h"


def _under(header: str, heading: str) -> str:
    header = header.replace("Q_SLOTS", "slots").replace("Q_SIGNALS", "signals")
    return "".join(re.findall(rf"^{heading}:(.*?)(?=^\w[\w ]*:$|^}};)", header, re.M | re.S))


def in_wrappers(root: Path, owner: str, member: str) -> bool:
    """What PythonQt adds to a Qt class: its enums and its plain methods."""
    wrapper = re.search(rf"class PythonQtWrapper_{owner} :.*?^}};", _read(root, "*.h"), re.M | re.S)
    return bool(wrapper) and bool(re.search(rf"[\s_]{member}( =|\()", wrapper[0]))


def in_python(root: Path, owner: str, member: str) -> bool:
    return f"def {member}(" in (root / "Base/Python/slicer" / f"{owner}.py").read_text(
        encoding="utf-8"
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("slicer", "ctk", "pythonqt", "qt"):
        parser.add_argument(name, type=Path)
    roots = vars(parser.parse_args())
    roots["python"] = roots["slicer"]

    def exists(part: str, owner: str, member: str) -> bool:
        if (
            part == "qt"
            and not member.endswith(")")
            and in_wrappers(roots["pythonqt"], owner, member)
        ):
            return True
        return (in_python if part == "python" else in_header)(roots[part], owner, member)

    wanted = [
        (part, owner, member)
        for part, owners in tomllib.loads(IMITATED.read_text(encoding="utf-8")).items()
        for owner, members in owners.items()
        for member in members
    ]
    missing = [each for each in wanted if not exists(*each)]
    for _part, owner, member in missing:
        print(f"Not found: {owner}.{member}")
    print(f"Found {len(wanted) - len(missing)} of {len(wanted)} names.")
    return bool(missing)


if __name__ == "__main__":
    sys.exit(main())
