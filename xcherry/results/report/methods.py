"""A paragraph of methods, from what a result has recorded."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from xcherry.definitions.thresholds import RUN_WIDTHS
from xcherry.display.reprs import caveats, confidence
from xcherry.results.report.references import REFERENCES

_WINDOWS = "single positions and windows of doubling widths"
_SCAN = f"a weighted Bonferroni combination of t-tests of its {_WINDOWS}"
_LOCAL_TESTS = {
    "adaptive": f"{_SCAN}, and of the global test",
    "global": "the global test",
    "scan": _SCAN,
    "f": "the F-test of the regression on all its positions",
    "simes": "Simes' test of its positions' p-values",
    "fisher": "Fisher's combination of its positions' p-values, which assumes independence",
    "bonferroni": "Bonferroni's test of its positions' p-values",
}
_TRANSFORMS = {
    "rank": "Each position's values were replaced by the normal scores of their ranks.",
    "standardize": "Each position's values were standardised.",
}


def write_methods(kind: str, facts: Mapping[str, Any], size: int, version: str) -> str:
    """The paragraph, an empty line, and a line for each reference."""
    writer = _Writer(facts, size)
    sentences = [*writer.study(version), *getattr(writer, kind)()]
    if texts := caveats(facts):
        sentences.append(
            f"The software warned that the error rate is in doubt: {'; '.join(texts)}."
        )
    references = (f"[{k}] {REFERENCES[key]}" for k, key in enumerate(writer.cited, 1))
    return " ".join(sentences) + "\n\n" + "\n".join(references)


class _Writer:
    """Each kind of result has a method of its name. References are numbered as they are cited."""

    def __init__(self, facts: Mapping[str, Any], size: int) -> None:
        self.facts, self.size, self.alpha = facts, size, facts["alpha"]
        self.cited: list[str] = []

    def study(self, version: str) -> Iterator[str]:
        facts, software = self.facts, f"with xcherry {version}"
        if not {"values", "n_samples"} <= facts.keys():
            yield f"The p-values of {self.size:,} positions were analysed {software}."
            return
        phenotype, groups = facts.get("phenotype"), facts.get("groups")
        question = f"association with {phenotype}" if phenotype else "a mean of zero"
        if groups:
            question += (
                f" ({f'{groups[1]} against {groups[0]}' if len(groups) == 2 else _and(groups)})"
            )
        elif facts.get("event"):
            question = (
                f"association with the censored time {phenotype} ({facts['n_events']:,} events, "
                f"where {facts['event']} = {facts['event_level']})"
            )
        if facts.get("interaction"):
            question = f"an {question} that depends on {facts['interaction']} (their interaction)"
        if facts.get("covariates"):
            question += f", adjusting for {_and(facts['covariates'])},"
        subjects = f" from {facts['n_subjects']:,} subjects" if facts.get("n_subjects") else ""
        yield (
            f'We tested "{facts["values"]}" at {self.size:,} positions in {facts["n_samples"]:,} '
            f"samples{subjects} for {question} {software}."
        )
        if count := facts.get("n_untestable"):
            yield f"Of the positions, {count:,} could not be tested, being constant or missing."
        if count := facts.get("curved_terms"):
            yield f"Curved terms and products of the covariates were added ({count:,} in all)."
        if facts.get("permuted") == "subjects" and facts.get("interaction"):
            yield "Replicates were averaged, and the subjects were compared as wholes."
        elif facts.get("permuted") == "subjects":
            yield "Each subject's samples were averaged."
        elif subjects:
            yield "Samples were compared within subjects, after averaging any replicates."
        if count := facts.get("n_unpaired"):
            yield f"The {count:,} subjects without a pair were compared with one another."
        if facts.get("coverage"):
            yield "Fractions were weighted by their reads, under a beta-binomial variance."
        if facts.get("transform") in _TRANSFORMS:
            yield _TRANSFORMS[facts["transform"]]

    def discover(self) -> Iterator[str]:
        facts = self.facts
        levels = max(len(facts.get(key) or ()) for key in ("groups", "interaction_levels"))
        statistic = "F-statistic" if levels > 2 else "t-statistic"
        yield (
            f"The windows tested were single positions, runs of up to {RUN_WIDTHS[-1]} neighbours "
            f"at most {facts['max_gap']:,} bp apart, and windows of doubling widths along each "
            "chromosome."
        )
        against = ""
        if facts.get("event"):
            against = f" against the martingale residuals of Cox's model {self._cite('cox')}"
        ranks = " for windows of several positions" if facts["transform"] == "rank" else ""
        yield (
            f"Each window's pooled values were scored by their {statistic}{against}, with a "
            f"moderated variance{ranks} {self._cite('smyth')}."
        )
        if not facts.get("equal_var", True):
            yield "Each group had its own variance, as in Welch's test."
        if (hidden := facts.get("hidden", "ignore")) != "ignore":
            when = "both with and without" if hidden == "both" else "after"
            yield (
                f"To allow for hidden factors, windows were tested {when} whitening by the "
                "samples' covariance over the genome, which was estimated without the phenotype "
                "by Tyler's method."
            )
        if facts["weighted"]:
            yield "A window's share of the error rate was proportional to its mean prior weight."
        yield (
            "An envelope for the number of disjoint windows that reach each score by chance was "
            f"calibrated on {self._permutations()}. This extends the calibration of Blanchard et "
            f"al. {self._cite('blanchard')} from positions to windows, which are counted as by "
            f"Meijer et al. {self._cite('region')}."
        )
        yield (
            f"With {confidence(self.alpha)} (a familywise error rate of {self.alpha:g}), every "
            "significant locus holds at least one associated position, and all lower bounds on "
            "numbers of associated positions or loci hold together."
        )
        yield "Effects were estimated after selection, and not corrected for it."

    def region(self) -> Iterator[str]:
        facts, test = self.facts, self.facts["test"]
        procedure = f"the region procedure {self._cite('region')}"
        if "enumerated" in facts:
            windows = _WINDOWS.capitalize() if test == "scan" else "Single positions"
            yield (
                f"{windows} were tested by the step-down method of Westfall and Young "
                f"{self._cite('westfall')}, on {self._permutations()}. As in {procedure}, every "
                "run of neighbours that holds a significant one is significant."
            )
        else:
            local = _LOCAL_TESTS.get(test, f"a test of our own ({test})")
            local += f" {self._cite('global')}" if test in ("adaptive", "global") else ""
            yield f"In {procedure}, every run of neighbouring positions was tested by {local}."
        if facts.get("weighted"):
            yield "A region's share of the error rate was proportional to its prior weight."
        family = "each chromosome apart" if facts["family"] == "chromosome" else "all positions"
        yield (
            f"The familywise error rate was {self.alpha:g} over {family}. Neighbouring smallest "
            "significant regions were merged into loci, and the number of associated positions "
            "in any set was bounded from below by the fewest that explain the significant regions."
        )
        if "max_gap" in facts:
            yield f"Loci ended at gaps over {facts['max_gap']:,} bp, unless marked as broad."
        if not facts["adjust"]:
            yield "Adjusted p-values are upper bounds."

    def hommel(self) -> Iterator[str]:
        yield from self._t_tests()
        if self.facts["simes"]:
            test = f"Hommel's procedure {self._cite('hommel')}, which assumes Simes' inequality,"
        else:
            test = "Closed testing with the variant of Simes' test that allows any dependence"
        yield f"{test} gave adjusted p-values and {self._bounds('exploratory', 'simes')}."

    def fisher(self) -> Iterator[str]:
        yield from self._t_tests()
        yield (
            "Closed testing with Fisher's combination, which assumes independent p-values, gave "
            f"{self._bounds('exploratory')}."
        )

    def kfwer(self) -> Iterator[str]:
        facts, method = self.facts, self.facts["method"]
        yield from self._t_tests()
        name = f"step-down procedure of {method.title().replace('-', ' and ')}"
        name = "ordered procedure of Finos and Farcomeni" if method == "ordered" else name
        assumed = "under any dependence" if facts["dependent"] else "assuming independent tests"
        yield (
            f"The {name} {self._cite(method)} held the probability of {facts['k']:,} or more "
            f"false rejections to {self.alpha:g}, {assumed}."
        )

    def permutation_bounds(self) -> Iterator[str]:
        yield from self._t_tests()
        yield (
            f"Simes' thresholds were calibrated, stepping down, on {self._permutations()}. They "
            f"gave {self._bounds('blanchard')}."
        )

    def sets(self) -> Iterator[str]:
        facts = self.facts
        singles = ", and single positions," if facts["tree"] or facts["singles"] else ""
        yield (
            f"{facts['n_sets']:,} sets of positions{singles} were tested by the global test "
            f"{self._cite('global')}."
        )
        if facts["tree"]:
            shaffer = ", with Shaffer's improvement," if facts["shaffer"] else ""
            name = f"inheritance procedure {self._cite('inheritance')}{shaffer}"
        else:
            chosen = ", ".join(
                f"{key}: {facts[key]}" for key in ("method", "optimization", "degree")
            )
            name = f"procedure for a directed acyclic graph {self._cite('dag')} ({chosen})"
        yield f"The {name} held the familywise error rate to {self.alpha:g}."

    def _t_tests(self) -> Iterator[str]:
        if {"values", "n_samples"} <= self.facts.keys():
            yield "Each position was tested by a two-sided t-test in a linear model."

    def _bounds(self, *keys: str) -> str:
        return (
            "lower bounds on the number of associated positions, which hold for all sets at once "
            f"with {confidence(self.alpha)} {self._cite(*keys)}"
        )

    def _permutations(self) -> str:
        facts, count = self.facts, self.facts["permutations"]
        what = "permutations" if facts["phenotype"] else "sign flips"
        text = (
            f"all {count:,} distinct {what}" if facts["enumerated"] else f"{count:,} random {what}"
        )
        text += f" of the {facts.get('permuted', 'samples')}"
        if facts["strata"]:
            text += f" within the levels of {_and(facts['strata'])}"
        if facts.get("bands"):
            text += f", within {facts['bands']:,} bands of similar covariates"
        return text if facts["enumerated"] else f"{text} (seed {facts['seed']})"

    def _cite(self, *keys: str) -> str:
        self.cited += [key for key in keys if key not in self.cited]
        return f"[{', '.join(str(self.cited.index(key) + 1) for key in keys)}]"


def _and(names: Iterable[Any]) -> str:
    *first, last = [names] if isinstance(names, str) else map(str, names)
    return f"{', '.join(first)} and {last}" if first else last
