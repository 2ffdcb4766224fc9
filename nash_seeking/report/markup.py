"""The parts that all pages are made of. A page is one file, and needs no network."""

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from matplotlib.figure import Figure

from nash_seeking.report.drawing import save


def asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def page(title: str, body: Iterable[str]) -> str:
    head = (
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<title>{escape(title)}</title><link rel="icon" href="data:,">',
        f"<style>{asset('page.css')}</style></head><body><h1>{escape(title)}</h1>",
    )
    return "\n".join((*head, *body, "</body></html>"))


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = row(header, "th") + "".join(row(cells, "td") for cells in rows)
    return f'<div class="table"><table>{body}</table></div>'


def picture(heading: str, figure: Figure) -> str:
    save(figure, buffer := io.BytesIO(), "png", dpi=125)
    source = "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
    return f'<h2>{escape(heading)}</h2><img alt="{escape(heading)}" src="{source}">'
