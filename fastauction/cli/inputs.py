"""The arguments and options that say what to read, for every command that reads a market."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..model.errors import InputError
from .running import note

if TYPE_CHECKING:
    from ..files.record import Reading


@dataclass(frozen=True)
class Inputs:
    """Each field is one argument or option of the command line."""

    buyers: Annotated[
        Path,
        typer.Argument(
            metavar="BUYERS",
            help="A CSV, TSV, Excel, JSON or Parquet file: buyer, demand, and bid or snr.",
            readable=False,
        ),
    ]
    sellers: Annotated[
        Path | None,
        typer.Argument(
            metavar="SELLERS",
            help="Likewise: seller, channels, width. Leave out if one file holds both.",
            readable=False,
        ),
    ] = None
    reserve: Annotated[
        float | None,
        typer.Option(
            metavar="PRICE", help="The least price per MHz, in place of any in the files."
        ),
    ] = None
    distance: Annotated[
        str | None,
        typer.Option(
            metavar="LENGTH",
            help="Reuse channels between buyers farther apart than this, as in 350m or 5km.",
        ),
    ] = None
    conflicts: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Reuse channels, except between the pairs of buyers in this table.",
            readable=False,
        ),
    ] = None
    links: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Demands or bids that differ by seller: a table of buyer, seller, demand, bid.",
            readable=False,
        ),
    ] = None
    market: Annotated[
        str | None,
        typer.Option("--market", metavar="NAME", help="Take only this market of a batch."),
    ] = None
    columns: Annotated[
        list[str] | None,
        typer.Option(
            "--column",
            metavar="FIELD=HEADER",
            help="Take a field from a column of another name, as in market=region. Repeatable.",
        ),
    ] = None
    ignore: Annotated[
        list[str] | None,
        typer.Option(
            metavar="HEADER",
            help="Leave this column unread, with no warning. Repeatable. '*' warns of none.",
        ),
    ] = None
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The files' encoding, such as cp1251.")
    ] = None
    decimal: Annotated[
        str | None,
        typer.Option("--decimal", metavar="MARK", help="The files' decimal mark: . or ,"),
    ] = None

    @property
    def paths(self) -> list[Path | None]:
        """The files that are read, which no output may replace."""
        return [self.buyers, self.sellers, self.conflicts, self.links]

    def load(self) -> "Reading":
        """Read the files, and say what they hold: a `Market`, or a `Batch` of several."""
        from ..files.reading import read

        options: dict[str, Any] = vars(self) | {"columns": self._chosen()}
        reading = read(**{name: value for name, value in options.items() if name != "market"})
        if self.market is not None:
            reading = reading.pick(self._market_index(reading))
        note(reading.summary())
        return reading

    def _chosen(self) -> dict[str, str | None]:
        chosen: dict[str, str | None] = {}
        for choice in self.columns or ():
            field, equals, header = choice.partition("=")
            if not equals:
                raise InputError(f"--column is {choice!r}, but takes FIELD=HEADER, as in bid=offer")
            chosen[field.strip().lower()] = header.strip() or None
        return chosen

    def _market_index(self, reading: "Reading") -> int:
        from ..model.batch import Batch

        batch = reading.content
        if not isinstance(batch, Batch):
            raise InputError(
                f"--market picks from a batch, but {self.buyers} has no column 'market'"
            )
        names = batch.names or tuple(map(str, range(len(batch))))
        if self.market not in names:
            known = ", ".join(map(repr, names[:8])) + (", ..." if len(names) > 8 else "")
            raise InputError(f"--market is {self.market!r}, but the markets are {known or 'none'}")
        return names.index(self.market)


def with_inputs(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of `Inputs` in place of a command's parameter `inputs`."""
    fields = inspect.signature(Inputs).parameters

    @functools.wraps(command)
    def run(**options: Any) -> None:
        command(inputs=Inputs(**{name: options.pop(name) for name in fields}), **options)

    parameters = [
        parameter.replace(kind=parameter.KEYWORD_ONLY)
        for own in inspect.signature(command).parameters.values()
        for parameter in (fields.values() if own.name == "inputs" else [own])
    ]
    run.__dict__["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
