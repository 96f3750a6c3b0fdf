"""A block (l0, l1, r0, r1) is the regions with left in l0..l1 and right in r0..r1."""

from xcherry._kernels.jit import helper
from xcherry.definitions.types import Ints

DEPTH = 130  # of a stack of blocks: each of two sides is halved at most 64 times


@helper
def halve(l0: int, l1: int, r0: int, r1: int, stack: Ints, depth: int) -> tuple[int, int]:
    """Cut the longer side. Return l1 and r0 of the half with the outer region (l0, r1), and leave
    the other half in stack[depth, :4]."""
    by_left = l1 - l0 > r1 - r0
    middle = (l0 + l1) // 2 if by_left else (r0 + r1) // 2
    stack[depth, 0], stack[depth, 1] = middle + 1 if by_left else l0, l1
    stack[depth, 2], stack[depth, 3] = r0, r1 if by_left else middle
    return (middle, r0) if by_left else (l1, middle + 1)
