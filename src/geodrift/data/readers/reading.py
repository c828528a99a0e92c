"""From a table to observations, with an account of every decision."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from geodrift.data.counts import amounts
from geodrift.data.observations import Observations, check_row_count, tidy
from geodrift.data.places import Places
from geodrift.data.readers import names
from geodrift.data.readers.inputs import input_account, input_columns, read_inputs
from geodrift.data.readers.limits import with_limits
from geodrift.data.readers.mentions import Mentions, with_mentioned
from geodrift.data.readers.numbers import kind_of
from geodrift.data.readers.poses import with_pose_roles
from geodrift.data.readers.table import GIVEN_TIMES, ReadOptions, Table, check_numeric_count
from geodrift.data.readers.timeline import Timeline, find_timeline
from geodrift.data.readers.trackers import with_tracker_roles
from geodrift.data.readers.trajectories import (
    check_not_interleaved,
    check_replicates,
    group_columns,
    trajectory_numbers,
)
from geodrift.data.readers.variables import find_variables
from geodrift.data.readers.wide import lengthened
from geodrift.errors import InputError


@dataclass(frozen=True)
class Reading:
    """Observations, and how they were found in their source. Printing it gives that account."""

    observations: Observations
    time: str  # where the times came from
    rows: int  # in the source
    incomplete: int  # rows dropped for having no time, or no value
    repeated: int  # rows dropped or merged for repeating a time
    notes: tuple[str, ...]
    doubts: tuple[str, ...]  # choices between two plausible readings
    positions: tuple[int, ...] = ()  # of the variables among the source's columns, from 0
    others: tuple[str, ...] = ()  # the names of the source's columns that are neither variables nor inputs
    time_name: str = ""  # of its time column, if that holds the times as they are

    @property
    def losses(self) -> list[str]:
        """What was dropped. A fit repeats this among its notes, and the `doubts` among its warnings."""
        dropped = f"Dropped {self.incomplete} of {self.rows} rows, which have no time or no value."
        return [dropped] * (self.incomplete > self._input_rows)

    @property
    def _input_rows(self) -> int:
        """Rows with no reading still tell an input's value."""
        return len(self.observations.blanks) * bool(self.observations.inputs.columns)

    def account(self) -> list[tuple[str, str]]:
        """(heading, text) pairs."""
        data = self.observations
        lost = self.incomplete - self._input_rows
        causes = {"with no time or no value": lost, "merged for repeating a time": self.repeated}
        why = ", ".join(f"{count} {cause}" for cause, count in causes.items() if count)
        rows = f"{len(data.x)} used, " + f"{self._input_rows} for the inputs alone, " * bool(self._input_rows)
        rows += f"{self.rows - len(data.x) - self._input_rows} dropped" + (f" ({why})" if why else "")
        steps = data.intervals().duration
        lines = [
            ("Variables", ", ".join(data.names)),
            *(("Scale", str(log)) for log in data.logs.values()),
            *(("Scale", f"{data.names[axis]!r} is {angle}.") for axis, angle in data.angles.items()),
            *(("Censored", text) for text in censoring(data)),
            *input_account(data),
            ("Time", f"{self.time}; the drift is per {data.time_unit or 'unit of this time'}"),
            ("Rows", rows),
        ]
        if len(proper := steps[steps > 0]):
            is_uneven = np.ptp(proper) > 1e-6 * proper.min()
            spread = f" (from {proper.min():.6g} to {proper.max():.6g})" if is_uneven else ""
            lines.append(("Step", f"{np.median(proper):.6g}{spread}"))
        if len(steps) + 1 < len(data.x):
            lines.append(("Trajectories", str(len(data.x) - len(steps))))
        return lines + [("Note", note) for note in self.notes + self.doubts]

    def __str__(self) -> str:
        return "\n".join(f"{heading + ':':<13} {text}" for heading, text in self.account())


def censoring(data: Observations) -> Iterator[str]:
    """For each column and each side, how many readings lie beyond a limit."""
    for axis, side in product(range(data.dimension), (-1, 1)) if data.sides is not None else ():
        assert data.sides is not None
        limits = amounts(data)[data.is_censored[:, axis] & (data.sides[:, axis] == side), axis]
        if len(limits):
            limit = (
                f"{limits[0]:.6g}"
                if np.ptp(limits) == 0
                else f"limits from {limits.min():.6g} to {limits.max():.6g}"
            )
            beyond = "below" if side < 0 else "above"
            yield f"{len(limits)} readings of {data.columns[axis]!r} are at or {beyond} {limit}."


def interpret(table: Table, options: ReadOptions, mentions: Mentions | None = None) -> Reading:
    check_row_count(len(table))
    if not len(table):
        raise InputError("There are no rows of data. Give one row for each time, with numbers in it.")
    table, options = with_tracker_roles(*lengthened(table, options))
    table = with_pose_roles(table, options)
    notes = list(table.notes)
    groups = group_columns(table, options, notes)
    trajectory = trajectory_numbers(table, groups)
    kinds = ["group" if c in groups else kind_of(cells) for c, cells in enumerate(table.columns)]
    driving = input_columns(table, options)
    kinds = ["input" if c in driving and c not in groups else kind for c, kind in enumerate(kinds)]
    if options.get("columns") is None and not mentions:
        numeric = [c for c, kind in enumerate(kinds) if kind == "numbers" and c not in table.left_out]
        check_numeric_count(len(numeric), names.listing(table, numeric))
    timeline = find_timeline(table, kinds, trajectory, options)
    notes += timeline.notes
    if mentions:
        options, driving = with_mentioned(table, kinds, timeline.columns, options, driving, mentions)
        kinds = ["input" if c in driving else kind for c, kind in enumerate(kinds)]
    variables, sides, errors, limits, positions, companions = find_variables(
        table, kinds, timeline, options, notes
    )
    t = np.where(trajectory < 0, np.nan, timeline.t)
    x, places = np.stack(list(variables.values()), axis=1), _places(table, kinds, timeline)
    raw = Observations(
        x,
        t,
        trajectory,
        tuple(variables),
        timeline.unit,
        places,
        errors,
        epoch=timeline.epoch,
        time_zone=timeline.zone,
    )
    inputs, of_inputs = read_inputs(table, driving, raw, options, notes)
    raw = with_limits(replace(raw, inputs=inputs), sides, limits, notes)
    observations, done = tidy(raw, average_repeats=options.get("repeats") == "mean")
    if options.get("repeats") is None:
        check_replicates(table, raw, places, done.replicates, groups)
        for values in x.T if done.reordered else ():  # the variables may well come one after the other
            check_not_interleaved(table, np.where(np.isnan(values), np.nan, t), trajectory, groups)
    if done.reordered:
        notes.append("The rows were put in order of time.")
    if repeats := np.count_nonzero(observations.intervals().duration == 0):
        notes.append(f"Rows that repeat a time are taken for replicates, readings of one state: {repeats}.")
    if missing := np.isnan(observations.x).sum():
        notes.append(f"{missing} of {observations.x.size} cells are missing; the rest of their rows counts.")
    counts = len(table), done.incomplete, done.repeated
    doubts = (*table.doubts, *timeline.doubts, *of_inputs)
    taken = {*positions, *companions, *driving, *timeline.columns, *groups}
    others = tuple(name for column, name in enumerate(table.names) if name and column not in taken)
    is_as_given = len(timeline.columns) == 1 and not timeline.epoch and not timeline.is_age
    time_name = table.names[timeline.columns[0]] if is_as_given else ""
    return Reading(
        observations, timeline.description, *counts, tuple(notes), doubts, positions, others, time_name
    )


def _places(table: Table, kinds: list[str], timeline: Timeline) -> Places:
    times = [
        ("" if kinds[c] == "dates" else table.names[c] or "time", table.written.get(c, table.columns[c]))
        for c in timeline.columns
    ]
    if table.times is not None:
        name = "time" if table.times.dtype.kind == "f" else ""
        times = [(name, table.written.get(GIVEN_TIMES, table.times))]
    return replace(table.places(), times=tuple(times))
