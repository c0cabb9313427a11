"""The built-in phantoms and disturbances by name.

Imports nothing, so the command and the panel start fast.
"""

DEMOS = {
    "brain": "a tumour among three other tissues, in 3D",
    "planar": "the paper's single-slice brain protocol",
    "agar": "the paper's agar phantom, with very little phase per degree",
    "restless": "one slice of a patient who breathes, creeps and jolts",
    "gas": "a coronal slice in which a bubble grows beside the fibre",
    "treatment": "two crossed planes, a pull-back, breathing and a jolt",
    "liver": "a liver that slides along the ribs with each breath",
    "fat": "a tumour among fat, which five echoes show and the study does not state",
}
DEFAULT_DEMO = "brain"

# Each has its usual size, and what that size is.
DISTURBANCES = {
    "breathing": (1.0, "°C that its field mimics"),
    "sliding": (12.0, "mm that a breath moves an organ along a still wall"),
    "deep_breath": (1.7, "times a usual breath, once, with sliding"),
    "cough": (10.0, "mm, once, with sliding"),
    "creep": (0.5, "mm over the scan"),
    "jolt": (2.0, "mm at once, within a slice"),
    "nod": (2.0, "mm at once, through a slice"),
    "pulsation": (3.0, "vessels"),
    "unsteady": (0.2, "more signal in the first frame"),
    "gas": (1.2, "mm, the bubble's radius"),
    "restless": (1.0, "times the usual breathing, creep, jolt and unsteady, with pulsation"),
}
RESTLESS = ("breathing", "creep", "jolt", "unsteady")
