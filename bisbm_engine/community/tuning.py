"""The chosen constants of the mixed model, by the equation of docs/statistics.md that has each."""

# (19) The kinship.
KINSHIP_POWERS = (1, 2, 4)
HIGHER_POWER_PRIOR = 0.25

# (20) Noise within subjects.
SUBJECT_SHARES = (0.25, 0.5, 0.75, 0.92)
SIMILARITY_POWERS_WITHIN = (0.3, 0.6, 1, 1.5)
SIMILARITY_POWERS_OVERALL = (0.6, 1.2)

# (22) to (25) Specific links, and the shortlist.
ENTEROTYPE_WEIGHT = 0.07
DENOMINATOR_WEIGHT = 0.03
MIN_ABSENT_SHARE = 0.1
PRESENCE_PRIOR = 0.37
PARTNER_LEVEL = 0.05
FIRM_PARTNER_LEVEL = 0.005
NULL_SHARE_OF_LEVEL = 0.7

# (26) Predictions.
METABOLITE_AXES = 5
AXIS_OVER_NOISE = 2
LARGE_EFFECTS = 2
LARGE_EFFECT_VARIANCE = 0.1
LARGE_EFFECT_ODDS = 1

# (32) Specific links across cohorts.
DOF_OF_A_PAIR = 0.5
CONTROL_PRIOR = 3
CLEAR_PARTNER = 12
