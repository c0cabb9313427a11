"""A reconstruction's main figures in words, for the top of its report and for the terminal."""

from __future__ import annotations

from mrtherm.pipeline.reconstruction import Reconstruction
from mrtherm.report.curves import REFERENCE_NAMES
from mrtherm.report.heating_found import heating_found
from mrtherm.report.made_from import main_facts
from mrtherm.report.plan_page import sampling_in_words


def headline_facts(result: Reconstruction) -> dict[str, str]:
    ablation = result.ablation
    facts = {
        "Sampling": sampling_in_words(result),
        "Peak": _peak(result),
        **main_facts(result.study),
        "Ablated": f"{ablation.volume_ml:.2f} ml (95% band {ablation.volume_low_ml:.2f} to "
        f"{ablation.volume_high_ml:.2f})"
        + ", from too few frames to rely on"
        * ablation.too_sparse,
    }
    if result.settings.method in ("linear", "iterated"):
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


def _peak(result: Reconstruction) -> str:
    peak = result.peak
    words = (
        f"{peak.temperature_c:.1f} ± {peak.sd_c:.2g} °C at {peak.time_s:.4g} s (frame {peak.frame})"
    )
    if heating_found(result):
        return f"{words}, a rise of {peak.temperature_c - result.study.body_c:.1f} °C"
    if any(comparison.errors for comparison in result.comparison.values()):
        return f"Heating may have been missed: the reference shows some. The highest is {words}"
    doubt = ", but read the warnings" if any(record.findings for record in result.frames) else ""
    return f"No heating stands out from the noise{doubt}. The highest reading is {words}"
