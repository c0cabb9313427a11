"""Constants of statistics, of tissue and of the body. None is tuned: those stand in `tuning.py`."""

MAD_TO_SD = 1.4826
"""The SD of a normal distribution over its median absolute deviation, 1 / Φ⁻¹(3/4)."""

TUKEY_SDS = 4.685
"""Where Tukey's biweight reaches 0, for 95% efficiency on normal noise (as in statsmodels'
`robust.norms.TukeyBiweight`)."""

SDS_95 = 1.96
"""Half the width of a normal distribution's central 95%, Φ⁻¹(0.975)."""

ONE_SD_PERCENTILES = (15.87, 84.13)
"""Of a normal distribution, one SD below and above its mean."""

TISSUE_HEAT_CAPACITY_J_PER_MM3_C = 1045 * 3600 / 1e9
"""Soft tissue's density times its specific heat, as in `Tissue`'s defaults."""

TISSUE_DIFFUSIVITY_MM2_PER_S = 0.527e-3 / TISSUE_HEAT_CAPACITY_J_PER_MM3_C
"""Its conductivity, from the same, over that capacity: 0.14."""

HOT_C = 20.0
"""The rise from body temperature to 57 °C, at which tissue coagulates within seconds."""

DARKENING_PER_C = 0.012
"""About the most that warming lowers a magnitude by: 0.3% from the magnetisation, and from T1 up to
its own 1% a degree."""

BREATH_S = 8.0
"""A slow breath. At rest, most last 3 to 5 s."""

STILL_MM_OR_DEG = 0.3
"""A patient who shifts and turns by less than this, a fraction of any voxel, lies still."""

ABSOLUTE_ZERO_C = -273.15

BOILING_C = 100.0
"""Of water, at normal pressure."""
