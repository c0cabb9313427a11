"""Rewrites the file lists of MRThermSampling/CMakeLists.txt from what is in its folder."""

import re
from pathlib import Path

MODULE = Path(__file__).resolve().parents[1] / "MRThermSampling"
_FOLDERS = ("MRThermSamplingLib", "Resources", "mrtherm")


def module_files() -> list[str]:
    """What the module needs at run time, relative to its folder."""
    found = [path.relative_to(MODULE) for name in _FOLDERS for path in (MODULE / name).rglob("*")]
    wanted = [
        path.as_posix()
        for path in found
        if (MODULE / path).is_file() and not any(map(_is_litter, path.parts))
    ]
    return ["MRThermSampling.py", *sorted(wanted)]


def _is_litter(name: str) -> bool:
    return name == "__pycache__" or name.startswith(".") or name.endswith("~")


def main() -> None:
    path, files = MODULE / "CMakeLists.txt", module_files()
    text = path.read_text(encoding="utf-8")
    for variable, is_script in (
        ("MODULE_PYTHON_SCRIPTS", True),
        ("MODULE_PYTHON_RESOURCES", False),
    ):
        listed = "".join(f"  {name}\n" for name in files if name.endswith(".py") == is_script)
        text = re.sub(rf"set\({variable}\n[^)]*\)", f"set({variable}\n{listed}  )", text)
    path.write_text(text, encoding="utf-8", newline="\n")
    print(f"Listed {len(files)} files in {path}")


if __name__ == "__main__":
    main()
