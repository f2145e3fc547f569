# SPDX-License-Identifier: MIT
"""The chart of each workload's speed beside the fastest malloc's, as SVG."""

from __future__ import annotations

import math
from dataclasses import dataclass

from . import BenchError
from .cases import FEATURES, TITLES
from .contenders import MALLOCS, OURS
from .results import Results
from .svg import INK, LOSS, WIN, document, text
from .targets import family_speedups

LEFT, RIGHT, TOP, ROW = 190, 745, 92, 24
SLOWEST = -5  # as a power of two; what is slower still is drawn at the edge

# Shapes around the origin: the peers differ in outline, and need no colour.
MARKERS = dict(
    zip(
        MALLOCS,
        (
            "M-4-4L4 4M-4 4L4-4",
            "M-4-4H4V4H-4Z",
            "M-4.5 0a4.5 4.5 0 1 0 9 0a4.5 4.5 0 1 0-9 0",
            "M0-5L5 4H-5Z",
        ),
    )
)


@dataclass(frozen=True)
class _Axis:
    """Logarithmic, so that twice as fast and half as fast are equally far from level."""

    low: int
    high: int

    def x(self, speedup: float) -> float:
        return LEFT + max(0, math.log2(speedup) - self.low) / (self.high - self.low) * (
            RIGHT - LEFT
        )


def _marker(peer: str, x: float, y: float) -> str:
    return (
        f'<path d="{MARKERS[peer]}" transform="translate({x:.1f} {y:.1f})" '
        f'fill="none" stroke="{INK}" stroke-width="1.4"/>'
    )


def _bar(start: float, end: float, y: float, colour: str) -> str:
    return (
        f'<rect x="{min(start, end):.1f}" y="{y - 8:.1f}" width="{abs(end - start):.1f}" '
        f'height="16" rx="2" fill="{colour}" fill-opacity="0.7"/>'
    )


def _heading(peers: list[str]) -> list[str]:
    title = "Speed relative to the fastest malloc on each workload"
    parts = [text(12, 26, title, 'font-size="17" font-weight="600"')]
    parts += [_bar(LEFT, LEFT + 22, 56, WIN), text(LEFT + 30, 60, "libslub")]
    for index, peer in enumerate(peers, 1):
        x = LEFT + 15 + 105 * index
        parts += [_marker(peer, x, 56), text(x + 12, 60, peer)]
    return parts


def _grid(axis: _Axis, bottom: float) -> list[str]:
    parts = []
    stride = math.ceil((axis.high - axis.low) / 10)  # so that the labels have room
    for power in range(math.ceil(axis.low / stride) * stride, axis.high + 1, stride):
        x = axis.x(2**power)
        label = f"{2**power}×" if power >= 0 else f"1/{2**-power}"
        parts += [
            f'<path d="M{x:.1f} {TOP - 16}V{bottom}" stroke="{INK}" '
            f'stroke-opacity="{0.22 if power else 0.9}"/>',
            text(x, bottom + 17, label, 'text-anchor="middle"'),
        ]
    return parts


def _row(axis: _Axis, y: float, title: str, ours: float, peers: dict[str, float]) -> list[str]:
    colour = WIN if ours >= 1 else LOSS
    figure = f"{ours:.2f}×" if ours < 10 else f"{ours:.1f}×"
    return [
        text(LEFT - 14, y + 4, title, 'text-anchor="end"'),
        _bar(axis.x(1), axis.x(ours), y, colour),
        *(_marker(peer, axis.x(speedup), y) for peer, speedup in peers.items()),
        text(axis.x(max(ours, 1)) + 9, y + 4, figure, f'fill="{colour}" font-weight="600"'),
    ]


def draw_chart(results: Results) -> str:
    cases = results.of_kind("speed") + results.of_kind("further")
    ours = family_speedups(results, cases)
    if not ours or results.metric != "ns":
        raise BenchError(f"the chart needs times of {OURS} and of a packaged malloc")
    peers = {peer: found for peer in MALLOCS if (found := family_speedups(results, cases, peer))}
    powers = [math.log2(value) for each in (ours, *peers.values()) for value in each.values()]
    axis = _Axis(max(SLOWEST, min(-1, math.floor(min(powers)))), max(1, math.ceil(max(powers))))
    ranked = sorted(ours, key=ours.__getitem__, reverse=True)
    groups = {
        "Like for like": [family for family in ranked if family not in FEATURES],
        "What the features buy": [family for family in ranked if family in FEATURES],
    }
    rows, y = [], TOP - ROW
    for heading, families in groups.items():
        if families:
            y += ROW
            rows.append(text(12, y + 4, heading, 'font-weight="600"'))
        for family in families:
            y += ROW
            beside = {peer: each[family] for peer, each in peers.items() if family in each}
            rows += _row(axis, y, TITLES[family], ours[family], beside)
    bottom = y + 16
    parts = _heading(list(peers)) + _grid(axis, bottom) + rows
    note = (
        "Further right is faster. Geometric means of each workload's cases; "
        f"each side at its best setting; {results.facts['cores']} cores."
    )
    parts.append(text(12, bottom + 44, note, 'font-size="12"'))
    return document("libslub beside malloc", bottom + 58, parts)
