"""The result types, with their tables, figures, report and store."""

from xcherry.procedures.closed import ClosedResult as ClosedResult
from xcherry.procedures.dag.result import DagResult as DagResult
from xcherry.procedures.fisher import FisherResult as FisherResult
from xcherry.procedures.hommel import HommelResult as HommelResult
from xcherry.procedures.kfwer import KfwerResult as KfwerResult
from xcherry.procedures.region.procedure import RegionResult as RegionResult
from xcherry.procedures.sequential import RejectionResult as RejectionResult
from xcherry.procedures.sequential import SequentialResult as SequentialResult
from xcherry.procedures.tree.result import TreeResult as TreeResult
from xcherry.results.base import GenomeResult as GenomeResult
from xcherry.results.discover import DiscoverResult as DiscoverResult
from xcherry.results.hommel import GenomeHommelResult as GenomeHommelResult
from xcherry.results.kfwer_and_fisher import GenomeFisherResult as GenomeFisherResult
from xcherry.results.kfwer_and_fisher import GenomeKfwerResult as GenomeKfwerResult
from xcherry.results.permutation_bounds import PermutationBoundsResult as PermutationBoundsResult
from xcherry.results.recurrent import RecurrentResult as RecurrentResult
from xcherry.results.region import GenomeRegionResult as GenomeRegionResult
from xcherry.results.sets import GenomeSetResult as GenomeSetResult
