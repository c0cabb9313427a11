"""A reconstruction's main figures in words, for the top of its report and for the terminal."""

from __future__ import annotations

from mrtherm.pipeline.reconstruction import Reconstruction
from mrtherm.report.curves import REFERENCE_NAMES


def headline_facts(result: Reconstruction) -> dict[str, str]:
    peak, ablation = result.peak, result.ablation
    facts = {
        "Sampling": result.sampling.description,
        "Peak": f"{peak.temperature_c:.1f} ± {peak.sd_c:.2g} °C at {peak.time_s:g} s "
        f"(frame {peak.frame})",
        "Ablated": f"{ablation.volume_ml:.2f} ml (95% band {ablation.volume_low_ml:.2f} to "
        f"{ablation.volume_high_ml:.2f})"
        + ", from too few frames to rely on"
        * ablation.too_sparse,
    }
    if result.settings.method != "hybrid":
        facts["Model only"] = (
            f"The {result.settings.method} method shows no heating that the model does not predict."
        )
    if target := ablation.target:
        facts["Target"] = f"{target.volume_ml:.2f} ml, all outside the image"
        if target.coverage is not None:
            facts["Target"] = f"{target.coverage:.0%} of {target.volume_ml:.2f} ml ablated"
        if target.coverage is not None and target.imaged_share < 0.995:
            facts["Target"] = (
                f"{target.coverage:.0%} of its imaged part ablated, which is "
                f"{target.imaged_share:.0%} of {target.volume_ml:.2f} ml"
            )
    for name, comparison in result.comparison.items():
        if errors := comparison.errors:
            noise = f"; its own noise is {errors.noise_c:.2f} °C" if errors.noise_c else ""
            facts[f"Against the {REFERENCE_NAMES[name]}"] = (
                f"RMSE {errors.rmse_c:.2f} °C, largest error {errors.max_c:.2f} °C{noise}"
            )
    return facts
