# SPDX-License-Identifier: MIT
"""Writes the tables of a run into a page of the docs."""

from __future__ import annotations

import re
from pathlib import Path

from . import BenchError
from .results import Results
from .tables import all_tables, missed_targets, short_headline

# A page asks for a table with a comment on a line of its own. The table under it is replaced.
_MARKED_TABLE = re.compile(r"^(<!-- bench: ([\w-]+) -->\n)(?:\n?(?:\|.*\n)+)?", re.MULTILINE)


def update_page(page: Path, results: Results) -> None:
    """The page is left as it is unless the run has figures for every table that it asks for."""
    tables = [*all_tables(results), missed_targets(results), short_headline(results)]
    by_key = {table.key: table for table in tables if table.rows}

    def table_for(mark: re.Match[str]) -> str:
        if mark[2] not in by_key:
            raise BenchError(f"{page} asks for the table {mark[2]!r}, which this run does not have")
        return f"{mark[1]}\n{by_key[mark[2]].markdown()}\n"

    text = _MARKED_TABLE.sub(table_for, page.read_text(encoding="utf-8"))
    page.write_text(text, encoding="utf-8")
