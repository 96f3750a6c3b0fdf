"""The numbers that steer inference, each with its reason. Changing one changes results."""

import math

# transform="auto" ranks if the phenotype is beyond these: outliers among the values then meet
# outliers of the phenotype too often for a t-test.
SKEWNESS, EXCESS_KURTOSIS = 0.6, 1.0

# The terms in which a phenotype bends join the covariates of ranks.
CURVE_LEVEL = 0.2  # a p-value; a curve that is missed costs errors, and one too many a little power
CURVE_PRODUCTS = 36  # all squares and products of eight covariates
CURVE_ROOM = 0.25  # the share of the degrees of freedom that curved terms may take

SPREAD_LEVEL = 0.1  # how often a Gaussian phenotype's spread is taken to follow its covariates
# Permutations stay within bands of like spread: the least samples in one, and the most bands.
BAND_SIZE, BANDS = 12, 16
# `discover` permutes within bands of so many samples where numeric covariates predict the phenotype
# at this p-value.
CONFOUNDER_BAND, CONFOUNDER_LEVEL = 5, 0.1
VISITS_LEVEL = 0.01  # a p-value, below which the number of samples follows the phenotype
LOG_PLENTY = math.log(1e6)  # strata are cut finer while they leave this many permutations

# The shares of a test's level for single positions, longer windows and the global test.
# benchmarks/power compares them with others.
SCAN_SHARES, ADAPTIVE_SHARES = (1 / 2, 1 / 2, 0.0), (1 / 2, 1 / 4, 1 / 4)
# Under permutations, a window's share decays with its scale. Chosen on simulated copy number and
# methylation, with effects 1 to 400 positions wide. The least share keeps a chance for a faint
# effect along a whole chromosome.
SHARE_DECAY, LEAST_SHARE = 0.7, 0.03
# A window with df * r^2 below this (p above about 0.5) is never rejected. Such windows stay to the
# last step, so the exceedances of a permutation start with one long interval.
HOPELESS = 0.45

# The windows of `discover`: the shares of single positions, of runs inside clusters and of doubling
# widths. A single CpG with a few reads says little, so counts put more on runs. These and the
# numbers below were chosen on planted signal; `python -m benchmarks.discover` measures them.
VALUE_SHARES, COUNT_SHARES = (0.5, 0.3, 0.2), (0.15, 0.75, 0.1)
# Where most positions lie in clusters this long, as bins of copy number do, events are many
# positions wide and doubling windows get most.
DENSE_CLUSTER, DENSE_SHARES = 500, (0.2, 0.15, 0.65)
RUN_WIDTHS = (2, 3, 4, 6, 8, 12, 16, 24, 32)
# max_gap="auto" is this many times the lower quartile of the spacing, which cuts evenly scattered
# probes once in 300 gaps. The least is the reach of co-methylation, in base pairs.
GAP_SPACINGS, LEAST_GAP = 20, 1000
# The most degrees of freedom of a prior, for single positions and for longer windows. Values get
# few: with more, a chance split of a heavy-tailed position outscores real regions. The variance of
# counts is largely known from their depth.
VALUE_PRIOR_DF, COUNT_PRIOR_DF = (1.0, 4.0), (100.0, 100.0)
LEAST_FOR_PRIOR = 20  # windows
# The envelope's k-th step is k times a factor that grows from 1 to STEP_GROWTH, and is halfway near
# k = STEP_BEND. Equal steps waste level: the k-th best null window varies less as k grows.
STEP_GROWTH, STEP_BEND = 2.0, 20
# The envelope ends at this many false windows or at this q = p / share, whichever comes first. A
# permutation has about LARGEST_Q windows to keep, whatever the genome's size.
MOST_FALSE, LARGEST_Q = 1000, 300
LARGEST_P = 0.25  # or a short sequence would keep all its windows for every permutation
# An outline grows to the largest sum of z - OUTLINE_Z, which gives planted regions their true
# width, and looks no further once that sum has fallen by OUTLINE_DROP.
OUTLINE_Z, OUTLINE_DROP = 1.5, 30.0
# Read counts: reads of each kind added to a position's level, so that its variance is never 0, and
# the dispersion's limits and its value where too few positions tell it.
PRIOR_READS, DISPERSION_RANGE, USUAL_DISPERSION = 1.0, (0.01, 0.5), 0.05


class Limits:
    """Where the checks behind CalibrationWarning begin to doubt the p-values."""

    FEW_DF = 20  # from here on, a chance split of two-peaked values is too rare to matter
    TINY = 4  # samples that carry the phenotype
    ALONE = 2  # in so small a group, ranks tame single positions but not their sums
    UNEVEN = 0.05  # the variance of the phenotype's squares that covariates explain, of about 2
    SHUFFLES = 400, 2000  # the least and the most; 400 tell an error rate of 0.05 to within 0.022
    SPARSE = 0.5  # the share of missing values from which the sums of neighbours are spiky
    LOPSIDED = 0.08  # an excess variance that triples a tail near 1e-7
    CORRELATED = 0.02  # a mean squared correlation that inflates Fisher's variance by 4% or more
    NOISIER = 0.01  # twice the standard deviation of a global test of 80,000 independent positions
    TAIL = 0.5  # an excess variance, times the squared critical value, that adds 30% to a tail
    # Single positions get half of a scan's level, and the windows that repeat them some more.
    SINGLES_IN_SCAN = 0.75
    # Neighbours' p-values count as dependent from this correlation, if it is also so many standard
    # errors above 0 in so many pairs. Those below NULL_P cluster around any signal, and stay out.
    DEPENDENT, ERRORS, PAIRS, NULL_P = 0.02, 5, 30, 0.1
