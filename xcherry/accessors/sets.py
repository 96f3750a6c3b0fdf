"""``ds.cherry``: trees, named sets and the k-FWER."""

from xcherry.accessors.base import OnDataset


class SetMethods(OnDataset):
    pass
