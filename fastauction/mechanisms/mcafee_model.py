"""The markets that `mcafee` takes: equal demands, and one channel per seller that serves one."""

from typing import NoReturn

from ..kernels.base.need import channels_needed
from ..model.batch import Batch
from ..model.columns import Column
from ..model.errors import InputError
from ..model.free_runs import for_sale
from ..model.links import Subject, parties_of


def require_mcafee_model(subject: Subject) -> None:
    """Say what lies outside the model, in a market or a batch without links."""

    def refuse(column: Column, place: int, need: str, fault: str) -> NoReturn:
        market = int(column.market[place]) if isinstance(subject, Batch) else None
        where = "" if market is None else f"market {market}: "
        advice = "Use double, which takes any demands, channels and masks"
        problem = f"{where}mcafee needs {need}, but {fault}. {advice}"
        raise InputError(problem, "mechanism", market=market)

    buyers, sellers = parties_of(subject)
    demand, width, free = buyers.values, subject.width, for_sale(subject)
    first = demand[buyers.offsets[buyers.market]]
    for k in (demand != first).nonzero()[0][:1]:
        fault = f"buyer 0 demands {first[k]} MHz and buyer {buyers.place[k]} demands {demand[k]}"
        refuse(buyers, k, "equal demands", fault)
    for k in (free != 1).nonzero()[0][:1]:
        fault = f"seller {sellers.place[k]} has {free[k]}"
        refuse(sellers, k, "one channel for sale per seller", fault)
    wanted = (buyers.total(demand * (buyers.place == 0)))[sellers.market]
    for k in (channels_needed(wanted, width) > 1).nonzero()[0][:1]:
        fault = f"that of seller {sellers.place[k]} is {width[k]} MHz wide"
        refuse(sellers, k, f"channels that each serve a demand of {wanted[k]} MHz", fault)
    if (mask := subject._column("eligible")) is not None:
        for k in (~mask.values).nonzero()[0][:1]:
            buyer, seller = divmod(mask.place[k], sellers.sizes[mask.market[k]])
            fault = f"buyer {buyer} is not eligible for seller {seller}"
            refuse(mask, k, "every buyer to be eligible for every seller", fault)
