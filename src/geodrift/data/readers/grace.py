"""Grace's files, such as GROMACS's .xvg: commands after an @, and sets of points that each end in an &."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import cycle, pairwise

import numpy as np

from geodrift.data.readers import names
from geodrift.data.readers.cells import is_value, readings
from geodrift.data.readers.headers import Row
from geodrift.data.readers.layout import grid_table
from geodrift.data.readers.table import ReadOptions, Table, check_column_count, option
from geodrift.data.readers.vectors import add_column
from geodrift.data.symbols import UNIT

_LABEL = re.compile(r'@\s*(?:([xy])axis\s+label|s(\d+)\s+legend|legend\s+string\s+(\d+))\s+"(.*)"', re.I)
_TYPE = re.compile(r"@\s*type\s+(n?xy\w*|bar\w*)", re.I)
_TARGET = re.compile(r"@\s*target\s+(?:g\d+\.)?s(\d+)", re.I)
# The columns after x and y. "err" is one error of y either way; the others are no standard deviation of y.
_BARS = {
    "xydy": ("err",),
    "bardy": ("err",),
    "xydx": ("dx",),
    "xydxdy": ("dx", "err"),
    "xydxdx": ("dx+", "dx-"),
    "xydydy": ("dy+", "dy-"),
    "bardydy": ("dy+", "dy-"),
    "xydxdxdydy": ("dx+", "dx-", "dy+", "dy-"),
}
_SET = "set"


@dataclass
class _Block:
    """The rows up to an &. They hold one set, or several side by side."""

    kind: str
    target: int | None  # the number of its first set, if the file gives it
    rows: list[Row] = field(default_factory=list)

    @property
    def roles(self) -> list[str]:
        """Of each column after the time: "" for a set's values, else the kind of bar."""
        width = Counter(len(row.cells) for row in self.rows).most_common(1)[0][0]
        return [role for _, role in zip(range(1, width), cycle(("", *_BARS.get(self.kind, ()))))]

    @property
    def times(self) -> list[float | str]:
        return [next(iter(readings(row.cells[0]).values()), row.cells[0]) for row in self.rows]


def grace_table(rows: list[Row], comments: list[tuple[int, str]], options: ReadOptions) -> Table | None:
    """Sets are variables, unless they are runs of the same ones. None if the file is not Grace's."""
    commands = [(line, text) for line, text in comments if text.startswith(("@", "&"))]
    is_grace = any(text == "&" or _LABEL.match(text) or _TYPE.match(text) for _, text in commands)
    if not (is_grace and rows and is_value(rows[0].cells[0])):
        return None
    labels = {
        (found[1] or found[2] or found[3]).lower(): names.clean(found[4])
        for _, text in commands
        if (found := _LABEL.match(text))
    }
    blocks = _blocks(rows, commands)
    legends = _legends(blocks, labels)
    is_alike = len(blocks) > 1 and all(
        (block.roles, own) == (blocks[0].roles, legends[0])
        for block, own in zip(blocks, legends, strict=True)
    )
    is_asked = str(options.get("group")).casefold() == _SET
    if is_asked and all(block.roles == blocks[0].roles for block in blocks):
        table = _in_turn(blocks, legends[0] if is_alike else [""] * len(legends[0]), labels)
    elif is_alike and (all(legends[0]) or _share_no_time(blocks)):
        table = _in_turn(blocks, legends[0], labels)
    else:
        table = _side_by_side(blocks, [legend for own in legends for legend in own], labels)
        if is_alike:
            table.doubts.append(
                f"The {len(blocks)} sets have no legends, and were read as variables that act on each other. "
                f"If they are separate trajectories, use {option('group', _SET)}."
            )
    return table


def _blocks(rows: list[Row], commands: list[tuple[int, str]]) -> list[_Block]:
    blocks = [_Block("xy", None)]
    for line, content in sorted([*rows, *commands], key=lambda entry: entry[0]):
        if not isinstance(content, str):
            blocks[-1].rows.append(Row(line, list(content)))
            continue
        kind = _TYPE.match(content)
        target = _TARGET.match(content)
        if blocks[-1].rows and (content == "&" or target):
            blocks.append(_Block(blocks[-1].kind, None))
        if kind and not blocks[-1].rows:
            blocks[-1].kind = kind[1].lower()
        if target:
            blocks[-1].target = int(target[1])
    return [block for block in blocks if block.rows]


def _legends(blocks: list[_Block], labels: dict[str, str]) -> list[list[str]]:
    """For each block, those of its sets; "" where there is none."""
    legends = []
    following = 0
    for block in blocks:
        first = following if block.target is None else block.target
        following = first + block.roles.count("")
        legends.append([labels.get(str(number), "") for number in range(first, following)])
    return legends


def _share_no_time(blocks: list[_Block]) -> bool:
    """But for one, with which a restart may begin."""
    return all(len({*one.times} & {*other.times}) <= 1 for one, other in pairwise(blocks))


def _in_turn(blocks: list[_Block], legends: list[str], labels: dict[str, str]) -> Table:
    rows = [row for block in blocks for row in block.rows]
    table = _table(rows, blocks[0].roles, legends, labels)
    numbers = np.repeat(np.arange(len(blocks)), [len(block.rows) for block in blocks])
    add_column(table, _SET, (numbers + 1).astype(str))
    table.left_out[len(table.columns) - 1] = "labels"
    table.trajectory = numbers
    table.notes.append(f"The {len(blocks)} sets were read as trajectories.")
    return table


def _side_by_side(blocks: list[_Block], legends: list[str], labels: dict[str, str]) -> Table:
    """One row for each time, with gaps where a set lacks it."""
    roles = [role for block in blocks for role in block.roles]
    check_column_count(1 + len(roles))
    if len(blocks) == 1:
        return _table(blocks[0].rows, roles, legends, labels)
    joined: dict[tuple[float | str, int], Row] = {}
    start = 1
    for block in blocks:
        own = grid_table(
            [], block.rows, 1 + len(block.roles), positional=False
        )  # refuses a row that is too long
        end = start + len(block.roles)
        seen: Counter[float | str] = Counter()
        for time, (line, cells) in zip(block.times, block.rows, strict=True):
            seen[time] += 1
            row = joined.setdefault((time, seen[time]), Row(line, [cells[0], *[""] * len(roles)]))
            if len(cells) == len(own.columns):
                row.cells[start:end] = cells[1:]
        start = end
    return _table(list(joined.values()), roles, legends, labels)


def _table(rows: list[Row], roles: list[str], legends: list[str], labels: dict[str, str]) -> Table:
    if legends == [""] and not labels.get("y", "(").startswith("("):  # a unit alone is no name
        legends = [labels["y"]]
    if any(roles) and (not all(legends) or len(set(legends)) < len(legends)):
        legends = [f"x{number + 1}" for number in range(len(legends))]  # a bar finds its values by their name
    elif not all(legends):
        legends = [""] * len(legends)
    titles = [labels.get("x") or ("time" if any(legends) else "")]
    owner = -1
    for role in roles:
        owner += not role
        titles.append(f"{UNIT.sub('', legends[owner])}_{role}" if role else legends[owner])
    table = grid_table(titles, rows, len(titles), positional=False)
    table.left_out = {column: "an error bar or flag" for column, role in enumerate(roles, 1) if role}
    return table
