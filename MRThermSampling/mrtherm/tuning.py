"""Every tuned constant that decides a temperature or its SD, with its unit and meaning.

They are read as `tuning.NAME` where they are used, so that `Testing/benchmarks/ablation.py` can
change one at a time. docs/performance.md has what each mechanism gains. Constants of physics and
statistics stand in `constants.py`.
"""

# Signal and noise
DETECTION_SDS = 5.0  # SDs: how far anything must stand out of the noise to count as found
NOISE_SDS = 3.0  # SDs: how far the noise of a single reading is taken to reach
LEAST_SNR = 2.0  # magnitude / noise SD: a weaker signal gives no phase
HIGHEST_SNR = 500.0  # the same: beyond it, rounding and the heat model's mesh are the noise
TISSUE_SHARE = 0.3  # of an image's typical signal: what has more is tissue
NEIGHBOURHOOD_VOXELS = 5  # odd: the width over which noise power and phase are locally even
NOISE_GUESS_WITHIN = 4.0  # factor in variance: how wrong noise guessed from one image may be
DISTURBED = 1.4  # misfit / noise variance: lines that fit worse hold more than noise
DISTURBED_WEIGHT = 3.0  # factor: such misfit is not white, so it counts as this much more noise

# The baseline, B0 drift and motion
MOST_MODES = 8  # of the baseline's variation; each is an unknown in every frame
MODE_SD = 2.0  # a heated frame's variation, as a multiple of the baseline's
MOST_EXTRAPOLATION = 4.0  # factor by which drift may magnify an error of the reference region
DRIFT_SD_C_PER_ROOT_S = 0.1  # the random walk of drift, 100 mm off centre, and of broad heating
SMOOTH_MM = 15.0  # the finest scale of broad heating, and of the coils' shading
CREEP_SD_MM_PER_ROOT_S = 0.005  # the random walk of a patient who lies still
JOLT_SD_MM = 5.0  # a sudden movement

# Breathing
LEAST_TRAVEL_VOXELS = 0.15  # RMS; a baseline that moves less is taken to be still
STRAIN = 0.01  # by how much an organ stretches in one SD of a breath; far more is sliding

# The heat model
CONDUCTIVITY_SD = 0.15  # as a share of the study's value
PERFUSION_SD = 0.4  # the same
POWER_SD = 0.08  # the same
SHIFT_SD_MM = 1.5  # of a source's position along each axis, and of a pull-back
MESH_REFINEMENT = 0.72  # factor on cells per mm in `hybrid`, whose residual takes up the error
LEAST_SD_C = 0.05  # no temperature is surer, and a smaller change is not modelled
UNCHECKED_SD_SHARE = 0.2  # of a rise that the data cannot check, such as one without signal
SHAPE_SD_SHARE = 0.5  # of a bubble's field at its wall, or of coil shading: what no fit follows

# The residual: its functions
FINEST_MM = 1.0  # the spacing of the finest lattice, unless the voxels are larger
LEVELS = 3  # lattices, each twice as coarse as the last
GAUSSIAN_WIDTH = 0.6  # a function's SD / its lattice's spacing; their sum is then flat to 0.2%
MOST_IN_A_SLICE = 500  # functions that are estimated; a frame's time grows as the cube
MOST_IN_A_VOLUME = 750  # the same

# The residual: its variances
ROUGHNESS = 0.008  # of the rise: the heat model's error, until the data show better
INHERITANCE = 0.1  # variance as a share of the coarser lattice's square, until then too
SUGGESTION_WEIGHT = 3.0  # such an expectation counts as this many well-determined coefficients
FAINT_C = 0.5  # the rise below which the residual is no longer expected to scale with it
FADING_S = 30.0  # in this time a lattice's coefficients, or a bubble, may change by as much again
RENEWAL_S = 2000.0  # in this time a coefficient or a model parameter may move by its prior SD

# The fit
MOST_STEP_RAD = 1.0  # of phase in one step; a longer one could land a whole turn away
ALIASED = 0.8  # correlation of the lines of two places, beyond which a fit may confuse them

# Gas
GAS_FROM_RISE_C = 8.0  # a bubble is looked for where tissue has warmed by this much
GAS_SHARE = 0.2  # of the misfit, or of the temperature's detail, that a bubble must explain
GAS_HINDSIGHT_CHI2 = 80.0  # the evidence that is granted to a bubble seen in earlier frames

# Heat, and what only looks like it
HEATED_C = 2.0  # the least rise that counts as heat
HEAT_MARGIN_MM = 6.0  # how far heat reaches beyond a source, or beyond where it can be seen
NOISIEST_SD_C = 5.0  # prf: noisier voxels would reach lethal temperatures by chance
FASTEST_COOLING_S = 5.0  # the time constant of tissue 1 mm from a cooled wall, or of a 1 mm spot
GAIN_WITHIN = 0.13  # of the magnitude: a larger change that heat does not explain is motion
MINOR_SHARE = 0.33  # less than this of a neighbour, of a neighbourhood or of a fit is minor

# Between the planes
OFF_PLANE_MM = 3.0  # how far off a plane what it saw beyond the model still holds
OFF_PLANE_SD_SHARE = 0.03  # of the model's rise, beside the error that the planes show

# The density of lines: (1 + r / width)^−fall-off, at a share r of the way to the edge of k-space
LINE_WIDTH = 0.2  # with very few lines; the share of lines acquired along each axis adds to it
LINE_FALL_OFF = 3.5  # the exponent
