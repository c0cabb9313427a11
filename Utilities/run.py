"""Sets up a virtual environment in the checkout, and runs the demo or the tests in it.

Needs nothing but Python. Further arguments go to `mrtherm demo` or to pytest.
"""

from __future__ import annotations

import argparse
import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
EXTRAS = {"demo": "fast", "test": "test", "ci": "ci"}


def install(extra: str) -> bool:
    """Skipped if pyproject.toml is as it was when this extra was last installed."""
    stamp = ENVIRONMENT / f"installed-{extra or 'plain'}"
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if stamp.is_file() and stamp.read_text(encoding="utf-8") == digest:
        return True
    print(f"Installing into {ENVIRONMENT} ...", flush=True)
    wanted = f".[{extra}]" if extra else "."
    if subprocess.call([PYTHON, "-m", "pip", "install", "--quiet", "--editable", wanted], cwd=ROOT):
        return False
    stamp.write_text(digest)
    return True


def set_up(job: str) -> None:
    has_pip = PYTHON.exists() and not subprocess.call(
        [PYTHON, "-m", "pip", "--version"], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    if not has_pip and subprocess.call([sys.executable, "-m", "venv", ENVIRONMENT]):
        sys.exit("Python could not make a virtual environment. On Debian, install python3-venv.")
    # numba is late to new Pythons, and the demo only runs slower without it.
    if not (install(EXTRAS[job]) or (job == "demo" and install(""))):
        sys.exit("pip could not install the packages; its message is above.")


def main() -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("This needs Python 3.11 or newer.")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=EXTRAS, help="`ci` only installs, with all that CI needs")
    parser.add_argument("arguments", nargs=argparse.REMAINDER)
    args = parser.parse_args()
    set_up(args.job)
    if args.job == "demo":
        return subprocess.call([PYTHON, "-m", "mrtherm", "demo", *args.arguments])
    if args.job == "test":
        # The workers already fill the cores.
        environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        # Containers often set this, and then every subprocess compiles the package anew.
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        pytest = ["-m", "pytest", "--numprocesses=auto", "--maxprocesses=4", "--dist=loadfile"]
        return subprocess.call([PYTHON, *pytest, *args.arguments], cwd=ROOT, env=environment)
    return 0


if __name__ == "__main__":
    sys.exit(main())
