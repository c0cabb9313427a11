"""The built-in phantoms by name. Imports nothing, so the command and the panel start fast."""

DEMOS = {
    "brain": "a tumour among three other tissues, in 3D",
    "planar": "the paper's single-slice brain protocol",
    "agar": "the paper's agar phantom, with very little phase per degree",
}
DEFAULT_DEMO = "brain"
