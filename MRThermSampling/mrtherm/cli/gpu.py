"""`mrtherm gpu`."""

from __future__ import annotations

import sys
from argparse import Namespace
from typing import TYPE_CHECKING, Any

from mrtherm.cli import shared
from mrtherm.phantoms.names import DEFAULT_DEMO, DEMOS
from mrtherm.progress import Progress, part

if TYPE_CHECKING:
    from mrtherm.pipeline.device_trial import Trial

# The first gives the sharper check; the last is the default, and decides which device is faster.
_METHOD_SHARES = {"iterated": (0.2, 0.4), "hybrid": (0.4, 1.0)}


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "gpu",
        help="check and time your GPU against the CPU",
        description="Run the GPU's self-check, then reconstruct a built-in phantom on the GPU and "
        "on the CPU from the same lines, and compare the temperatures and the times.",
    )
    parser.add_argument(
        "name", nargs="?", choices=DEMOS, default=DEFAULT_DEMO, help="default: %(default)s"
    )
    parser.set_defaults(run=run)


def run(args: Namespace, progress: Progress) -> int:
    from mrtherm.compute.choice import choose_device
    from mrtherm.compute.cuda.memory import free_bytes
    from mrtherm.phantoms import demo_phantom
    from mrtherm.pipeline.device_trial import try_devices

    progress(0.0, "Checking the GPU")
    gpu = choose_device("cuda")
    facts = {
        "GPU": f"{gpu.note}, {free_bytes(gpu.xp) / 1e9:.1f} GB free, CuPy {gpu.xp.__version__}",
        "Self-check": "passed",
    }
    phantom = demo_phantom(args.name)
    study = phantom.simulate(progress=part(progress, 0.05, 0.2)).study
    agrees = True
    for method, share in _METHOD_SHARES.items():
        trial = try_devices(
            study, lines=phantom.lines, method=method, progress=part(progress, *share)
        )
        facts |= _findings(method, trial)
        agrees = agrees and trial.agrees
    if not agrees:
        shared.print_facts(facts)
        print("mrtherm: The GPU and the CPU disagree. Use the device cpu.", file=sys.stderr)
        return 1
    is_faster = trial.frame_s["cuda"] < trial.frame_s["cpu"]
    shared.print_facts(facts | {"Faster": "the GPU" if is_faster else "the CPU (--device cpu)"})
    return 0


def _findings(method: str, trial: Trial) -> dict[str, str]:
    verdict = "agrees with the CPU" if trial.agrees else "DISAGREES with the CPU"
    times = "CPU {cpu:.3g} s, GPU {cuda:.3g} s".format
    return {
        f"Method {method}": f"{verdict}; largest difference {trial.largest_difference_c:.3f} °C",
        f"Preparing {method}": times(**trial.preparing_s),
        f"A frame of {method}": times(**trial.frame_s),
    }
