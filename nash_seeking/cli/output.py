"""What the commands print. Users' text goes through ``Text``, so Rich reads no markup in it."""

import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text


def say(text: str, style: str = "") -> None:
    Console(soft_wrap=True).print(Text(text, style))


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"nash-seeking: warning: {warning}", file=sys.stderr)


def show_table(header: Sequence[str], rows: Iterable[Sequence[str | Text]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_header=any(header), show_edge=False)
    for title in header:
        table.add_column(title, overflow="fold")
    for row in rows:
        table.add_row(*(Text(cell) if isinstance(cell, str) else cell for cell in row))
    console = Console()
    console.print("", table, "")
