"""The numbers that steer inference, each with its reason. Changing one changes results."""

import math

# transform="auto" ranks if the phenotype is beyond these: outliers among the values then meet
# outliers of the phenotype too often for a t-test.
SKEWNESS, EXCESS_KURTOSIS = 0.6, 1.0
# The permutation calls rank only if a perfect position then beats Bonferroni's level so many times.
# Three or more equal groups have little skewness to begin with, and take the second.
RANK_MARGINS = 10, 2

# The terms in which a phenotype bends join the covariates of ranks.
CURVE_LEVEL = 0.2  # a p-value; a curve that is missed costs errors, and one too many a little power
CURVE_PRODUCTS = 36  # all squares and products of eight covariates
CURVE_DF_SHARE = 0.25  # the share of the degrees of freedom that curved terms may take
# The permutation calls add them under any transform: at the first p-value, or at the second for a
# covariate that predicts the phenotype at CONFOUNDER_LEVEL.
TERM_LEVELS, CONFOUNDER_LEVEL = (0.025, 0.1), 0.01
LEAST_UNEXPLAINED = (
    0.2  # a warning follows if the covariates leave less of the phenotype's variance
)

SPREAD_LEVEL = 0.1  # how often a Gaussian phenotype's spread is taken to follow its covariates
# Permutations stay within bands where covariates predict the phenotype's mean or spread at this
# p-value. A band has at least the first number of samples, and the second times the root of all.
# Narrower ones keep so much of the phenotype that a broad signal hides the others.
BAND_LEVEL, BAND_SIZE = 0.05, (5, 1.5)
LEAST_BANDS = 6  # if the samples allow; in three, calls that followed a confounder erred in 15%
# An uneven cut needs so many samples a side, and must leave this share of an even one's variance.
DISTINCT_SETS = 30, 0.3
VISITS_LEVEL = 0.01  # a p-value, below which the number of samples follows the phenotype
LOG_ENOUGH_PERMUTATIONS = math.log(
    1e6
)  # strata are cut finer while they leave this many permutations

# The shares of a test's level for single positions, longer windows and the global test.
# benchmarks/power compares them with others.
SCAN_SHARES, ADAPTIVE_SHARES = (1 / 2, 1 / 2, 0.0), (1 / 2, 1 / 4, 1 / 4)
# Under permutations, a window's share decays with its scale. Chosen on simulated copy number and
# methylation, with effects 1 to 400 positions wide. The least share keeps a chance for a faint
# effect along a whole chromosome.
SHARE_DECAY, LEAST_SHARE = 0.7, 0.03
# A window with df * r^2 below this (p above about 0.5) is never rejected. Such windows stay to the
# last step, so the exceedances of a permutation start with one long interval.
LEAST_WINDOW_T2 = 0.45

# The windows of `discover`: the shares of single positions, of runs inside neighbourhoods and of
# doubling widths. A single CpG with a few reads says little, so counts put more on runs. These and
# the numbers below were chosen on planted signal; `python -m benchmarks.discover` measures them.
VALUE_SHARES, COUNT_SHARES = (0.5, 0.3, 0.2), (0.15, 0.75, 0.1)
# Where most positions lie in neighbourhoods this long, as bins of copy number do, events are many
# positions wide and doubling windows get most.
DENSE_NEIGHBOURHOOD, DENSE_SHARES = 500, (0.2, 0.15, 0.65)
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
# Counts are scaled to a like noise where the samples' depth follows the phenotype at this p-value,
# and by this factor.
DEPTH_LEVEL, DEPTH_RATIO = 0.01, 1.5
# Views are aligned at this quantile of their permutations' pivots, but at no lower rank.
VIEW_QUANTILE, VIEW_RANK = 0.1, 10
FEW_FOLLOWED = 15  # samples; with no more, survival finds under half of what t-tests do
LEAST_PAIRS = 7  # for a view of the pairs alone; fewer have too few permutations to add anything


class HiddenFactors:
    """The samples' covariance, which stands for the hidden factors."""

    ROWS, ROWS_PER_SAMPLE, PIECES = 16384, 4, 8  # what it is estimated from, at the least
    SHRINK = 1.0  # times the samples over the rows
    LEAST_VARIANCE = 1e-5  # of any direction, if the average is 1
    # Without read counts, the shares of the whitened view and of longer windows are multiplied so.
    VIEW_SHARE, WINDOW_SHARE = 2.0, 2.0
    # The groups look matched if the whitener stretches their contrast by so many standard
    # deviations of a random one, and by this factor.
    MATCHED = 2.5, 1.2
    # The phenotype follows the factors at this p-value. The whitened view's share is then the
    # second number: a fifth of the level would cost a broad signal a quarter of its bound.
    FOLLOWED, FOLLOWED_SHARE = 0.01, 0.05
    RUN = 4  # CpGs with read counts that make one row


class RefitLimits:
    """Where a window's test is more than its product with the phenotype."""

    GAPS = 0.04  # the share of a position's degrees of freedom; filling them in would double its p
    LEAST_DF = 3  # that the observed samples must leave
    GAP_SCREEN = 0.75  # of the phenotype's usual share among the observed samples
    WELCH_SCREEN = 0.004  # a p-value; a laxer screen would take too long in a whole genome
    SIGNIFICANT = 0.05  # a q that passes that screen all the same, given the usual variances
    PRIOR_DF, LEAST_CELL_DF = 4.0, 0.5  # in Welch's test
    ALIKE = 0.15  # the excess kurtosis of mixed groups; at 1:4, variances that differ 1.7-fold
    SKEWNESS = 0.5  # of a window in survival; a lesion in under 38% of the samples has more
    HAZARD_SCREEN = 0.3  # a rare lesion's squared score over its deviance, at a hazard ratio of 10
    NORMAL_DF = 1e4  # a t-test on so many degrees of freedom stands for a normal one
    CONFIRMED = 1e-6  # a q that is below any threshold
    # Without unequal spread in the genome, Welch's p must be so many times larger to be noted. The
    # second is for counts, whose plain test knows the variance from the depth, as Welch's does not.
    UNCONFIRMED = 10, 10_000


class WarningLimits:
    """Where the checks behind CalibrationWarning begin to doubt the p-values."""

    FEW_DF = 20  # from here on, a chance split of two-peaked values is too rare to matter
    SMALL_CELL = 4  # with no more in a group, Welch's test has too few degrees of freedom
    UNPAIRED = 4.0  # times the pairs' variance, from which unpaired samples drown them
    CELL = 3  # samples that tell a group's variance
    # Groups differ in noise from this p-value and ratio of variances; the second is for counts.
    NOISE_LEVEL, NOISE_RATIO, NOISE_ROWS = 0.01, (1.15, 1.5), 10
    BIAS = 1.0, 0.01  # what a bend may add to one position's z, and to the mean square of all
    CALLS = 0.25  # the share of discrete positions from which an interaction is in doubt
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
