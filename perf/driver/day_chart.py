# SPDX-License-Identifier: MIT
"""The chart of resident memory over the simulated day, as SVG."""

from __future__ import annotations

import math
from itertools import cycle
from statistics import fmean

from . import BenchError
from .cases import DAY
from .contenders import DEFAULT, OURS
from .results import Results, Sample
from .svg import INK, LOSS, WIN, document, text

LEFT, RIGHT, TOP, BOTTOM = 56, 560, 52, 352
KEY, PEAK, MEAN = 580, 738, 788  # the columns of the legend

# The peers differ in their dashes as well as in colour.
PEER_STROKES = (
    f'stroke="{LOSS}"',
    'stroke="#2f9e6e" stroke-dasharray="7 3"',
    'stroke="#a866d1" stroke-dasharray="2 3"',
    'stroke="#b8901f" stroke-dasharray="9 3 2 3"',
    'stroke="#d1548c" stroke-dasharray="4 4"',
    'stroke="#2a9bb0" stroke-dasharray="14 3"',
)


def _series(sample: Sample, name: str) -> list[float]:
    ticks = sum(key.startswith(f"{name}@") for key in sample)
    return [sample[f"{name}@{tick}"] for tick in range(ticks)]


def _y(value: float, ceiling: float) -> float:
    return BOTTOM - value / ceiling * (BOTTOM - TOP)


def _points(series: list[float], ceiling: float) -> str:
    stride = (RIGHT - LEFT) / (len(series) - 1)
    return " ".join(f"{LEFT + i * stride:.1f},{_y(v, ceiling):.1f}" for i, v in enumerate(series))


def _grid_step(highest: float) -> float:
    """A round number, of which at most six reach the top."""
    unit = 10.0 ** math.floor(math.log10(highest / 6))
    return next(unit * factor for factor in (1, 2, 5, 10) if unit * factor * 6 >= highest)


def _grid(step: float, lines: int) -> list[str]:
    parts = []
    for line in range(lines + 1):
        y = _y(line, lines)
        parts += [
            f'<path d="M{LEFT} {y:.1f}H{RIGHT}" stroke="{INK}" stroke-opacity="0.22"/>',
            text(LEFT - 8, y + 4, f"{line * step:g}", 'text-anchor="end"'),
        ]
    for hour in range(0, 25, 4):
        x = LEFT + (RIGHT - LEFT) * hour / 24
        parts.append(text(x, BOTTOM + 18, f"{hour:02}:00", 'text-anchor="middle"'))
    return parts


def _legend_row(y: float, name: str, peak: str, mean: str, attributes: str = "") -> list[str]:
    return [
        text(KEY + 34, y + 4, name, attributes),
        text(PEAK, y + 4, peak, f'text-anchor="end" {attributes}'),
        text(MEAN, y + 4, mean, f'text-anchor="end" {attributes}'),
    ]


def _summary(series: list[float]) -> tuple[str, str]:
    return f"{max(series):.0f}", f"{fmean(series):.0f}"


def draw_day(results: Results) -> str:
    ran = results.samples.get(DAY, {})
    samples = {name: ran[name][DEFAULT][0] for name in results.roles if name in ran}
    if not samples:
        raise BenchError(f"the chart of the day needs the case {DAY}")
    live = _series(next(iter(samples.values())), "live")
    resident = {name: _series(sample, "resident") for name, sample in samples.items()}
    highest = max(max(series) for series in (live, *resident.values()))
    step = _grid_step(highest)
    lines = math.ceil(highest / step)
    ceiling = step * lines
    strokes = dict(zip((name for name in resident if name != OURS), cycle(PEER_STROKES)))

    title = "Resident memory over a server's simulated day, in MiB"
    shade = f'fill="{INK}" fill-opacity="0.25"'
    parts = [text(12, 26, title, 'font-size="17" font-weight="600"'), *_grid(step, lines)]
    floor = f"{LEFT},{BOTTOM} {_points(live, ceiling)} {RIGHT},{BOTTOM}"
    parts += [f'<polygon points="{floor}" {shade}/>', *_legend_row(TOP, "", "peak", "mean")]
    y = TOP
    for name in sorted(resident, key=lambda name: -fmean(resident[name])):
        y += 24
        ours = name == OURS
        stroke = f'stroke="{WIN}" stroke-width="2.6"' if ours else strokes[name]
        emphasis = f'fill="{WIN}" font-weight="600"' if ours else ""
        parts += [
            f'<g fill="none" stroke-width="1.5" stroke-linejoin="round"><path d="M{KEY} {y}h26" '
            f'{stroke}/><polyline points="{_points(resident[name], ceiling)}" {stroke}/></g>',
            *_legend_row(y, "libslub" if ours else name, *_summary(resident[name]), emphasis),
        ]
    y += 24
    parts.append(f'<rect x="{KEY}" y="{y - 6}" width="26" height="12" {shade}/>')
    parts += _legend_row(y, "live objects", *_summary(live))
    note = "Lower is better. The day lasts a few seconds, and decay times are scaled to it."
    parts.append(text(12, BOTTOM + 46, note, 'font-size="12"'))
    return document(title, BOTTOM + 60, parts)
