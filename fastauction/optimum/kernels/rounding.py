"""Rounding a solution of the linear relaxation to an allocation."""

from typing import NamedTuple

from ...kernels.lang.compiler import entry, inline, kernel
from ...kernels.lang.grid import Grid, spans_of
from ...kernels.lang.span import Span
from .node import BARRED, Node, unplaced
from .vectors import copy


class Rounding(NamedTuple):
    count: int  # type: ignore[assignment]  # It hides `tuple.count`.
    bundles: Span[int]  # The first `count` are the columns to grant, in turn.
    rows: Grid[int]  # This and `length` are those of `LpColumns`.
    length: Span[int]
    present: int
    order: Span[int]  # The `present` buyers, in the order in which to place those left over.
    seller: Span[int]  # Overwritten with the allocation.


@inline
def _is_waiting(node: Node, seller: Span[int], buyer: int) -> bool:
    return unplaced(node.fate[buyer]) and seller[buyer] < 0


@kernel
def _grant_bundle(node: Node, rows: Span[int], length: int, seller: Span[int]) -> None:
    """Place the bundle's waiting buyers with its seller, if they all fit."""
    host, load = rows[0] - node.buyers, 0
    for index in range(1, length):
        if _is_waiting(node, seller, rows[index]):
            load += node.need[host][rows[index]]
    if load <= node.free[host]:
        node.free[host] -= load
        for index in range(1, length):
            if _is_waiting(node, seller, rows[index]):
                seller[rows[index]] = host


@kernel
def _place_tightly(node: Node, buyer: int, seller: Span[int]) -> None:
    least = BARRED
    for host in range(node.sellers):
        if 0 <= node.free[host] - node.need[host][buyer] < least:
            seller[buyer], least = host, node.free[host] - node.need[host][buyer]
    if seller[buyer] >= 0:
        node.free[seller[buyer]] = least


@kernel
def _round_off(node: Node, rounding: Rounding) -> float:
    seller = rounding.seller
    copy(node.free, node.sellers, node.channels)
    for buyer in range(node.buyers):
        seller[buyer] = max(node.fate[buyer], -1)
        if seller[buyer] >= 0:
            node.free[seller[buyer]] -= node.need[seller[buyer]][buyer]
    for index in range(rounding.count):
        column = rounding.bundles[index]
        _grant_bundle(node, rounding.rows[column], rounding.length[column], seller)
    welfare = 0.0
    for index in range(rounding.present):
        buyer = rounding.order[index]
        if seller[buyer] < 0:
            _place_tightly(node, buyer, seller)
        if seller[buyer] >= 0:
            welfare += node.value[buyer]
    return welfare


@entry
def round_off(node: Node, rounding: Rounding) -> float:
    """Grant the bundles as far as they fit, then place each other buyer where it fits tightest.

    Returns the welfare of the allocation. Overwrites `node.free`.
    """
    return _round_off(spans_of(node), spans_of(rounding))
