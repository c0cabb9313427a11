"""Starting values for a tissue, chosen by what its segment is called."""

from __future__ import annotations

import re
from typing import Any

from mrtherm.study.tissue import Tissue

# Brain tissues at 1.5 T and agar at 3 T, after Madankan et al., except that CSF is not perfused
# and has a long T2*. The first match wins.
_PRESETS: dict[str, dict[str, Any]] = {
    r"tumou?r|lesion|glioma|glioblastoma|metasta|neoplasm|\b(gbm|gtv|mass)\b": {
        "mu_per_m": (10, 400),
        "t1_ms": 800,
        "t2star_ms": 80,
    },
    r"\bcsf\b|cerebro ?spinal|ventric|liquor": {
        "mu_per_m": (10, 300),
        "perfusion_kg_per_m3_s": 0,
        "t1_ms": 4310,
        "t2star_ms": 200,
    },
    r"\bgr[ae]y|\bgm\b|cortex": {"mu_per_m": (10, 400), "t1_ms": 1035, "t2star_ms": 70},
    r"\bwhite|\bwm\b": {"mu_per_m": (10, 400), "t1_ms": 630, "t2star_ms": 100},
    r"agar|\bgel|phantom": {
        "mu_per_m": (0, 200),
        "conductivity_w_per_m_k": 0.6,
        "perfusion_kg_per_m3_s": 0,
        "density_kg_per_m3": 1000,
        "specific_heat_j_per_kg_k": 3900,
        "t1_ms": 2560,
        "t2star_ms": 30,
    },
}


def tissue_preset(name: str, label: int = 1) -> Tissue:
    """Tumour, CSF, grey matter, white matter or agar if `name` says so, and otherwise brain."""
    words = re.sub(r"[\W\d_]+", " ", name.lower())
    values = next((values for key, values in _PRESETS.items() if re.search(key, words)), {})
    return Tissue(label=label, name=name, **values)
