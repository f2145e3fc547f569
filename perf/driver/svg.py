# SPDX-License-Identifier: MIT
"""What the charts have in common."""

from __future__ import annotations

from html import escape

WIDTH = 800

# Mid-tones on no background, so that a chart reads on a white page and on a black one.
INK, WIN, LOSS = "#737d89", "#2b7de9", "#d9622b"


def text(x: float, y: float, words: str, attributes: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" {attributes}>{escape(words)}</text>'


def document(title: str, height: float, parts: list[str]) -> str:
    opening = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" '
        f'viewBox="0 0 {WIDTH} {height}" role="img" fill="{INK}" font-size="13" '
        'font-family="Helvetica, Arial, sans-serif">'
    )
    return "\n".join([opening, f"<title>{escape(title)}</title>", *parts, "</svg>\n"])
