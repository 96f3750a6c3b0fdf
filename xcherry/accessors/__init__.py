"""``ds.cherry`` and ``da.cherry``. Each method looks names up and makes one call.

The imports stand inside the methods, so that importing the package loads no compiler.
"""

import xarray as xr

from xcherry.accessors.aggregate import AggregateMethod
from xcherry.accessors.copy_number import CopyNumberMethods
from xcherry.accessors.discover import DiscoverMethod
from xcherry.accessors.pvalues import DataArrayAccessor
from xcherry.accessors.qc import QcMethod
from xcherry.accessors.regions import RegionMethods
from xcherry.accessors.sets import SetMethods


class DatasetAccessor(
    DiscoverMethod, RegionMethods, SetMethods, AggregateMethod, CopyNumberMethods, QcMethod
):
    """Tests of a positions x samples variable against a phenotype."""


xr.register_dataset_accessor("cherry")(DatasetAccessor)
xr.register_dataarray_accessor("cherry")(DataArrayAccessor)
