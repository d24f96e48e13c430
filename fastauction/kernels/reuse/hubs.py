"""Hubs: the nodes with far more earlier neighbours than most, whose turns are slow to redo.

Most of those neighbours hold only channels that others hold too. So a few are marked, whose blocks
cover all the rest. A block that is freed by an unmarked node opens nothing to a hub unless a marked
one changes as well, and that is a cause of its own.
"""

from ..base.auction import MarketView
from ..lang.compiler import inline, kernel
from ..lang.span import Span
from .blocks import NOWHERE, BlockSearch, HeldBlocks, block_of
from .nodes import Nodes, holds_at


@inline
def is_hub(nodes: Nodes, node: int) -> bool:
    return nodes.later[node] - nodes.earlier[node] >= nodes.hub


@kernel
def mark_those_who_bar_hubs(
    market: MarketView, nodes: Nodes, won: HeldBlocks, search: BlockSearch, marked: Span[int]
) -> None:
    for node in range(market.buyers):
        marked[node] = 0
    for node in range(market.buyers):
        if is_hub(nodes, node):
            _mark_cover(nodes, won, node, search.taken, marked)


@inline
def _mark_cover(
    nodes: Nodes, won: HeldBlocks, hub: int, covered: Span[int], marked: Span[int]
) -> None:
    """On each seller, mark the longest block from channel 0, and each that reaches past the marked.

    `covered` has, per place, the end of the run that those cover from 0, above the longest's node.
    """
    for entry in range(nodes.earlier[hub], nodes.later[hub]):
        place, first, end = block_of(won, nodes.neighbour[entry])
        if place != NOWHERE and first == 0 and holds_at(nodes, entry, place):
            covered[place] = max(covered[place], end << 32 | nodes.neighbour[entry])
    for entry in range(nodes.earlier[hub], nodes.later[hub]):
        place, first, end = block_of(won, nodes.neighbour[entry])
        if place != NOWHERE and holds_at(nodes, entry, place):
            run_end, longest = covered[place] >> 32, covered[place] & 0xFFFFFFFF
            if end > run_end or nodes.neighbour[entry] == longest:
                marked[nodes.neighbour[entry]] = 1
            if first <= run_end < end:
                covered[place] = end << 32 | longest
    for entry in range(nodes.earlier[hub], nodes.later[hub]):
        if won.place[nodes.neighbour[entry]] != NOWHERE:
            covered[won.place[nodes.neighbour[entry]]] = 0
