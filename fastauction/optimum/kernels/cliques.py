"""Maximal cliques of the conflict graph, grown greedily from edges that no clique holds yet."""

from typing import Any, NamedTuple

from ...kernels.lang.compiler import entry, inline


class Cover(NamedTuple):
    member: Any  # The cliques, end to end.
    end: Any  # Per clique: where its members end.
    found: Any  # How many cliques, and how many members in all.
    held: Any  # Per place in the list of neighbours: whether a clique holds that edge.
    reached: Any  # Per node: whether a clique holds it.
    mark: Any  # Per node: scratch, all false between uses.
    candidate: Any
    links: Any  # Per candidate: how many of the first candidates are its neighbours.


@entry
def grow_cliques(
    start: Any, neighbour: Any, cover: Cover, seed: int, every_edge: bool, work: int
) -> int:
    """From node `seed` on, put every node in a clique, or with `every_edge` every edge.

    Return the node to go on from, once about `work` edges are read. That is past the last node when
    all is done, or `cover` is full.
    """
    nodes = len(start) - 1
    while seed < nodes:
        for place in range(start[seed], start[seed + 1]):
            if cover.held[place] or (cover.reached[seed] and not every_edge):
                continue
            room = len(cover.member) - cover.found[1]
            if cover.found[0] == len(cover.end) or room <= start[seed + 1] - start[seed]:
                return nodes
            if work <= 0:
                return seed
            work -= _grow(start, neighbour, cover, seed, neighbour[place])
        seed += 1
    return nodes


@inline
def _grow(start: Any, neighbour: Any, cover: Cover, seed: int, partner: int) -> int:
    """Add the best-linked node that conflicts with all members, while there is one."""
    first, count = cover.found[1], 0
    for place in range(start[seed], start[seed + 1]):
        cover.candidate[count] = neighbour[place]
        count += 1
    _add(cover, seed)
    _add(cover, partner)
    count = _keep_neighbours(start, neighbour, cover, partner, count)
    work = _count_links(start, neighbour, cover, count)
    while count:
        best = 0
        for index in range(count):
            best = index if cover.links[index] > cover.links[best] else best
        node = cover.candidate[best]
        _add(cover, node)
        count = _keep_neighbours(start, neighbour, cover, node, count)
    cover.end[cover.found[0]] = cover.found[1]
    cover.found[0] += 1

    for index in range(first, cover.found[1]):
        cover.mark[cover.member[index]] = True
    for index in range(first, cover.found[1]):
        node = cover.member[index]
        for place in range(start[node], start[node + 1]):
            cover.held[place] |= cover.mark[neighbour[place]]
        work += 3 * (start[node + 1] - start[node])
    for index in range(first, cover.found[1]):
        cover.mark[cover.member[index]] = False
    return work


@inline
def _add(cover: Cover, node: int) -> None:
    cover.member[cover.found[1]], cover.reached[node] = node, True
    cover.found[1] += 1


@inline
def _keep_neighbours(start: Any, neighbour: Any, cover: Cover, node: int, count: int) -> int:
    """Keep the candidates that conflict with `node`. Both lists are sorted."""
    kept, place = 0, start[node]
    for index in range(count):
        while place < start[node + 1] and neighbour[place] < cover.candidate[index]:
            place += 1
        if place < start[node + 1] and neighbour[place] == cover.candidate[index]:
            cover.candidate[kept], cover.links[kept] = cover.candidate[index], cover.links[index]
            kept += 1
    return kept


@inline
def _count_links(start: Any, neighbour: Any, cover: Cover, count: int) -> int:
    work = 0
    for index in range(count):
        cover.mark[cover.candidate[index]] = True
    for index in range(count):
        node, links = cover.candidate[index], 0
        for place in range(start[node], start[node + 1]):
            links += int(cover.mark[neighbour[place]])
        cover.links[index] = links
        work += start[node + 1] - start[node]
    for index in range(count):
        cover.mark[cover.candidate[index]] = False
    return work
