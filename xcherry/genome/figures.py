"""The plot methods of the results on a genome."""


class RegionFigures:
    pass


class HommelFigures:
    pass
