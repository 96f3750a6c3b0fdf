"""What a result of `recurrent` says in words: its methods, its notes and its tables' headings."""

from collections.abc import Mapping
from typing import Any

from xcherry.genome.layout import Layout
from xcherry.procedures.recurrent.events import LARGEST_CHANGE, LONGEST_FOCAL
from xcherry.results.report.references import REFERENCES

NOTES = {
    "same breakpoints": "most carriers' events start and end in the same bins, as those of a "
    "germline variant or of faulty probes do",
    "short losses": "most of its losses are under 500 kb, as at a fragile site",
    "telomere": "it reaches the end of the chromosome, which may just break more often than others",
    "centromere": "it reaches the centromere, where arms break and where measurement is poor",
}
PEAK_COLUMNS = {
    "type": ("Type", ""),
    "band": ("Band", ""),
    "place": ("Place", "1-based and inclusive"),
    "names": ("Names", "what overlaps it, or else lies nearest"),
    "distance": ("Distance", "to those names, in base pairs"),
    "frequency": ("Frequency", "the share of the samples with a focal event at the summit"),
    "p_adjusted": ("Adjusted p", "for the familywise error rate over all gains and losses"),
    "note": ("Note", ""),
}
ARM_COLUMNS = {
    "name": ("Arm", ""),
    "gain_frequency": ("Gained", "the share of the samples whose median on the arm is raised"),
    "gain_p_adjusted": ("Adjusted p, gain", ""),
    "loss_frequency": ("Lost", "the share in which it is lowered"),
    "loss_p_adjusted": ("Adjusted p, loss", ""),
}


def write_methods(options: Mapping[str, Any], bins: Layout, version: str) -> str:
    """The paragraph, an empty line, and the reference."""
    arms = f"the arms of {bins.build}" if bins.build else "whole chromosomes in place of arms"
    sentences = [
        f'We looked for recurrent gains and losses of "{options["values"]}" ({options["scale"]})',
        f"in {options['n_samples']:,} samples with xcherry {version}, using {arms}.",
        f"They were tested in {bins.size:,} bins.",
        options["segmented"] and "Each sample was first segmented by merging like neighbours.",
        options["n_excluded"] and f"We excluded {options['n_excluded']:,} given regions.",
        f"A focal event differed by over {options['threshold']:g} in log2 from both the sample's "
        f"median and its level on the arm, and covered at most {LONGEST_FOCAL:.0%} of the arm.",
        "A bin's score was the sum of the roots of these differences, each capped at "
        f"{LARGEST_CHANGE:g}.",
        f"Its excess over chance was compared with the genome's largest in "
        f"{options['permutations']:,} random placements of the events (seed {options['seed']}), in "
        "a step-down that removed each peak's carriers from the arm [1].",
        "Events inside an arm moved within it, and events at a telomere or centromere moved to the "
        "same end of any arm; an arm's overhang beyond its centromere counted with that arm.",
        "An arm was gained or lost if its median differed by the same threshold from the sample's.",
        "Its count was tested against each sample's share of such arms, with Holm's correction.",
        options["sex"] and "The arms of X were compared with the median of the sample's sex.",
        f"The familywise error rate was {options['alpha']:g} for the peaks, and also for the arms.",
    ]
    return f"{' '.join(filter(None, sentences))}\n\n[1] {REFERENCES['westfall']}"
