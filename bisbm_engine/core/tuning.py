"""The tuned constants of the rule for tables, by the equation of docs/statistics.md that has it.

That page's table says what each is for, and what halving or doubling it does. They are read as
`tuning.NAME` at each use, so that `benchmarks.validation.constants` can vary them. Grids,
numerical guards and the least sizes of a design stay with the code that has them.
"""

# (1) Adjusting.
MAX_CURVE_DEGREE = 4
SAMPLES_PER_CURVE_TERM = 15

# (3) Subjects as the independent units.
OWN_VARIANCE_WEIGHT = 0.5

# (4) Permuting.
SAMPLES_PER_VARIANCE_STRATUM = 15
MIN_RESIDUAL_EIGENVALUE = 0.25
MANY_SUBJECTS = 40
SMALL_OVERLAP_SHARE = 0.05
MIN_REGROUPINGS = 10

# (5) Pooling. Untied ranks have a kurtosis of 1.8, and those of a taxon in a fifth of samples 3.5.
KURTOSIS_CUTS = (2.4, 4, 8, 20)
MIN_STRATUM_FEATURES = 10
EXTREME_KURTOSIS = 8
SIZE_CLASSES_PER_HALVING = 2

# (6) The tail.
MAX_TAIL_SCORES = 3000
MAX_TAIL_SHARE = 0.05
TAIL_STANDARD_ERRORS = 2

# (8) and (9) Proxies, and (10) the auxiliary statistic.
NEIGHBOUR_FDR = 0.01
MAX_NEIGHBOURS = 5000
MIN_OWN_WEIGHT = 0.1
RIDGE_PENALTY = 1
AUXILIARY_DAMPING = 0.03
SHAPE_CENTRE = 1.0

# (11) Offsets, and (12) the ranking statistic.
MODULE_START = 0.25
MODULE_SLOPE = 0.5
LONE_START = 1.4
LONE_SLOPE = 0.7
OFFSET_STEP = 0.125
MAX_OFFSET = 1.25
OFFSET_P_VALUE = 0.05

# (13) The null proportion, and (14) the expected false discoveries.
NEAR_ZERO_SHARE = 0.25
MIN_NULL_PROPORTION = 0.15
NULL_SHIFT = 0.12

# (16) Choosing the offsets' weight.
WEAK_MODULE_WEIGHT = 0.2
WEAK_LONE_WEIGHT = 0.3
MEDIUM_MODULE_WEIGHT = 0.4
CHOICE_LEVEL = 0.05
CHOICE_MARGIN = 1

# (27) The modules of a z-matrix.
MAX_MODULE_SCORE = 4.0
