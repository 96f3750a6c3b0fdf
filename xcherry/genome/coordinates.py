"""Which variables of labelled data say where its positions lie. Nothing here reads them."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import xarray as xr

from xcherry.arguments.checks import listing
from xcherry.genome.builds import Build, recorded_build

_CHROM = ("chrom", "chromosome", "chr", "variant_contig")
_POS = ("pos", "position", "variant_position")

Variables = Mapping[Hashable, xr.Variable]


@dataclass(frozen=True)
class Coordinates:
    """The names of the variables that place the positions, and the variables to look them up in."""

    dim: str
    variables: Variables
    chrom: str | None = None
    pos: str | None = None
    start: str | None = None
    end: str | None = None
    # VCF Zarr's table of names, into which `chrom` points.
    contigs: xr.Variable | None = None
    build: Build | None = None

    @property
    def used(self) -> dict[Hashable, xr.Variable]:
        names = self.chrom, self.pos, self.start, self.end
        return {name: self.variables[name] for name in names if name is not None}


def find_coordinates(
    data: xr.DataArray,
    *,
    chrom: str | None = None,
    pos: str | None = None,
    dataset: xr.Dataset | None = None,
    dim: str | None = None,
) -> Coordinates:
    """Look among the coordinates of `data`, then among the variables of `dataset`."""
    variables = {**({} if dataset is None else dataset.variables), **data.coords.variables}
    if dim is not None and dim not in data.dims:
        raise ValueError(f"unknown dimension {dim!r}; there are {listing(data.dims)}")
    dims: tuple[Hashable, ...] = data.dims if dim is None else (dim,)
    for name in (pos, chrom):
        if name is not None:
            _check_given(name, variables, dims, scalar=name == chrom)
            dims = variables[name].dims or dims
    chrom = chrom or _known(_CHROM, variables, dims) or _known(_CHROM, variables, None)
    if chrom is not None:
        dims = variables[chrom].dims or dims
    pos, start, end = (pos, None, None) if pos else _known_places(variables, dims)
    place = pos or start
    if place is not None:
        dims = variables[place].dims
    elif chrom is not None:
        raise ValueError(
            f"found the chromosomes in {chrom!r} but no positions among "
            f"{listing(variables)}; name the coordinate that holds them with pos="
        )
    if len(dims) != 1:
        raise ValueError(
            f"cannot tell which of the dimensions ({listing(dims)}) holds the positions; add "
            "coordinates 'chrom' and 'pos', or name yours with chrom= and pos="
        )
    for name in (chrom, pos, start, end):
        if name is not None and variables[name].shape not in ((), (data.sizes[dims[0]],)):
            raise ValueError(
                f"{name!r} has {variables[name].size:,} entries and the data has "
                f"{data.sizes[dims[0]]:,} positions; select the same positions from both"
            )
    contigs = _contigs(chrom, variables, dataset)
    build = recorded_build({**({} if dataset is None else dataset.attrs), **data.attrs})
    return Coordinates(str(dims[0]), variables, chrom, pos, start, end, contigs, build)


def _check_given(name: str, variables: Variables, dims: Sequence[Hashable], scalar: bool) -> None:
    if name not in variables:
        raise KeyError(f"unknown coordinate {name!r}; there are {listing(variables) or 'none'}")
    along = variables[name].dims
    if not (len(along) == 1 and along[0] in dims) and not (scalar and not along):
        raise ValueError(
            f"{name!r} lies along ({listing(along)}); pass a coordinate with one value for each "
            f"position, along {' or '.join(map(repr, dims))}"
        )


def _known(
    names: Sequence[str], variables: Variables, dims: Sequence[Hashable] | None
) -> str | None:
    """The first variable of a known name, in any case, along one of `dims`; a scalar for None."""
    wanted = [()] if dims is None else [(dim,) for dim in dims]
    fitting = [key for key in variables if isinstance(key, str) and variables[key].dims in wanted]
    for name in names:
        for key in [name] if name in fitting else fitting:
            if key.lower() == name:
                return key
    return None


def _known_places(
    variables: Variables, dims: Sequence[Hashable]
) -> tuple[str | None, str | None, str | None]:
    """The names (pos, start, end). An extent says more than a point, so it goes first."""
    start = _known(["start"], variables, dims)
    end = None if start is None else _known(["end"], variables, variables[start].dims)
    pos = _known(_POS, variables, dims)
    return (pos, None, None) if pos is not None and end is None else (None, start, end)


def _contigs(
    chrom: str | None, variables: Variables, dataset: xr.Dataset | None
) -> xr.Variable | None:
    if chrom != "variant_contig" or variables[chrom].dtype.kind not in "iuf":
        return None
    if "contig_id" in variables:
        return variables["contig_id"]
    if dataset is not None and "contigs" in dataset.attrs:  # before VCF Zarr had contig_id
        return xr.Variable("contigs", list(dataset.attrs["contigs"]))
    raise ValueError(
        "'variant_contig' numbers the chromosomes, but their names ('contig_id') are not here; "
        "add them with .assign_coords(chrom=ds.contig_id[ds.variant_contig.compute()].variable)"
    )
