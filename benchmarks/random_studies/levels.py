"""The factors that random studies cross, and the draw of one level of each."""

from collections.abc import Mapping, Sequence

import numpy as np

Levels = dict[str, str]

ABSENT = "-"  # the level of a factor that means nothing in a study
USUAL = ("two_groups", "k_groups", "numbers", "survival", "pairs", "subjects")
INTERACTIONS = ("interaction_factor", "interaction_number", "interaction_within")
PHENOTYPES = (*USUAL, *INTERACTIONS, "partly_paired", "panel")
TWO_GROUPS = ("two_groups", "subjects")

# A level that stands twice is drawn twice as often.
FACTORS: dict[str, tuple[str, ...]] = {
    "phenotype": PHENOTYPES,
    "size": ("12", "24", "60", "200"),  # samples; with "subjects", subjects
    "imbalance": ("1", "2", "4"),  # of the groups, of censored times to events, or a number's skew
    "covariates": ("0", "1", "2", "4"),
    "shape": ("straight", "log", "curved", "levels"),  # how the values follow a covariate
    "confounding": ("none", "weak", "strong", "range"),
    "values": ("continuous",) * 3 + ("reads", "reads", "genotypes", "lesions"),
    "depth": ("even", "by_sample", "by_phenotype"),
    "spread": ("equal", "equal", "by_sample", "noisy_cases", "quiet_cases"),
    "tails": ("normal", "normal", "heavy", "skewed"),
    "gaps": ("none", "none", "scattered", "by_sample", "by_phenotype"),
    "broad": ("none", "none", "quarter"),  # the share of the genome that is shifted as a whole
}
_SAMPLES_PER_COVARIATE = 10
_TRIES = 10_000


def draw_levels(seed: int, phenotypes: Sequence[str], only: Mapping[str, str]) -> Levels:
    """One level of each factor, among them those of `only`."""
    rng = np.random.default_rng([seed, 0])
    choices = FACTORS | {"phenotype": tuple(phenotypes)}
    for _ in range(_TRIES):
        levels = {name: str(rng.choice(among)) for name, among in choices.items()} | dict(only)
        levels |= dict.fromkeys(_meaningless(levels), ABSENT)
        if _is_sensible(levels) and only.items() <= levels.items():
            return levels
    raise ValueError(f"no study has all of {dict(only)}; leave one of them out")


def _meaningless(levels: Levels) -> list[str]:
    names = []
    if levels["covariates"] == "0":
        names += ["shape", "confounding"]
    if levels["values"] != "reads":
        names += ["depth"]
    if levels["values"] != "continuous":  # their spread would move their means
        names += ["spread", "tails"]
    if levels["phenotype"] in ("pairs", "panel"):
        names += ["imbalance"]
    if levels["phenotype"] == "panel":
        names += ["confounding", "spread"]
    return names


def _is_sensible(levels: Levels) -> bool:
    size, phenotype = int(levels["size"]), levels["phenotype"]
    least = 12 if phenotype in USUAL else 24
    least *= 2 if phenotype in (*INTERACTIONS, "k_groups") and levels["imbalance"] == "4" else 1
    return size >= max(least, _SAMPLES_PER_COVARIATE * int(levels["covariates"]))
