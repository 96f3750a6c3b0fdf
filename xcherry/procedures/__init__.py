"""Multiple testing procedures on arrays. The most used ones are at the package's top level."""

from xcherry.procedures.dag.structure import is_two_way
from xcherry.procedures.gates import fixed_sequence, gatekeeping
from xcherry.procedures.kfwer import kfwer_jumps
from xcherry.procedures.maximum import max_test, permutation_max_test
from xcherry.procedures.sequential import sequential_rejection
from xcherry.procedures.tree.procedure import meinshausen

__all__ = [
    "fixed_sequence",
    "gatekeeping",
    "is_two_way",
    "kfwer_jumps",
    "max_test",
    "meinshausen",
    "permutation_max_test",
    "sequential_rejection",
]
