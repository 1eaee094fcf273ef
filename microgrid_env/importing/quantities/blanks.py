"""Blank cells that are no gaps: columns that take turns, and a column with a longer step than the table's."""

from dataclasses import replace

import numpy as np
import pandas as pd

from microgrid_env.importing.messages import counted
from microgrid_env.importing.quantities.catalogue import POWERS
from microgrid_env.importing.quantities.channels import Channel
from microgrid_env.importing.quantities.courses import take_turns
from microgrid_env.importing.tables.cells import is_missing
from microgrid_env.importing.times.parsing import HOUR, show_duration
from microgrid_env.importing.times.row_lengths import most_common


def _filled(channel: Channel) -> np.ndarray:
    return ~np.isnan(channel.candidate.numbers)


def with_idle_rows(channels: list[Channel], notes: list[str]) -> list[Channel]:
    """Where columns take turns, one that is blank while another has a value stood still."""
    result = {channel: channel for channel in channels}
    whole = [channel for channel in channels if channel.rows is None]
    for column in POWERS:
        parts = [channel for channel in whole if channel.column == column]
        if len(parts) > 1 and _blank_in_turn(parts):
            result |= _stood_still(parts, notes)
    sides = [[c for c in channels if c.column == column] for column in ("import_kw", "export_kw")]
    if all(sides) and all(channel.unit.kind != "register" for side in sides for channel in side):
        if all(channel in whole for side in sides for channel in side):
            drawn, fed = (np.any([_filled(channel) for channel in side], axis=0) for side in sides)
            if not (drawn & fed).any():
                result |= _stood_still(sides[0] + sides[1], notes)
        elif all(len(side) == 1 and side[0].candidate.label for side in sides):
            result |= _one_way_a_row(sides[0][0], sides[1][0], notes)
    return list(result.values())


def _blank_in_turn(parts: list[Channel]) -> bool:
    """Whether blanks are the columns' habit. A few are lost values."""
    filled = np.array([_filled(channel) for channel in parts])
    is_habit = (filled.any(axis=0) & ~filled.all(axis=0)).sum() > filled.any(axis=0).sum() / 4
    never_meet = filled.sum(axis=0).max() == 1
    return bool(is_habit or never_meet) and take_turns([channel.candidate for channel in parts])


def _stood_still(channels: list[Channel], notes: list[str]) -> dict[Channel, Channel]:
    any_filled = np.any([_filled(channel) for channel in channels], axis=0)
    mended = {}
    for channel in channels:
        idle = any_filled & ~_filled(channel) & channel.cells.isin(["", "-"]).to_numpy()
        standing: str | pd.Series = "0"
        if channel.unit.kind == "register":
            known = channel.cells.where(_filled(channel))
            is_newest_first = channel.candidate.wall_ms[0] > channel.candidate.wall_ms[-1]
            standing = known.bfill().ffill() if is_newest_first else known.ffill().bfill()
        mended[channel] = _with_cells(channel, channel.cells.mask(idle, standing))
    names = " and ".join(channel.name for channel in channels)
    notes.append(f"{names} take turns, so a blank in one counts as no flow where another has a value.")
    return mended


def _with_cells(channel: Channel, cells: pd.Series) -> Channel:
    return replace(channel, cells=cells, candidate=replace(channel.candidate, cells=cells))


def _one_way_a_row(drawn: Channel, fed: Channel, notes: list[str]) -> dict[Channel, Channel]:
    """Where each time has one row, labelled import or export, the other of the two is zero."""
    stamps_ms = drawn.candidate.wall_ms, fed.candidate.wall_ms
    if drawn.rows is None or fed.rows is None or np.isin(*stamps_ms).any():
        return {}
    if drawn.scales is not None or fed.scales is not None:
        return {}
    rows = np.r_[drawn.rows, fed.rows]
    order = np.argsort(rows)
    cells, wall_ms = pd.concat([drawn.cells, fed.cells]).iloc[order], np.concatenate(stamps_ms)[order]
    notes.append("Each time has a row for import or for export, and the other is taken as zero.")
    mended = {}
    for channel, own_rows in ((drawn, drawn.rows), (fed, fed.rows)):
        own = cells.where(np.isin(rows[order], own_rows), "0")
        candidate = replace(channel.candidate, rows=rows[order], cells=own, wall_ms=wall_ms, row_units=None)
        mended[channel] = replace(channel, rows=rows[order], cells=own, candidate=candidate)
    return mended


def _step_ms(wall_ms: np.ndarray) -> tuple[int, float]:
    """The usual spacing, and the share of the spacings that are a multiple of it."""
    spacing_ms = np.diff(np.unique(wall_ms))
    step_ms = most_common(spacing_ms) if len(spacing_ms) else 0
    return step_ms, float((spacing_ms % step_ms == 0).mean()) if step_ms else 0.0


def with_own_step(channel: Channel) -> Channel:
    """Hourly values in a table of quarter hours fill every fourth row, and each stands for its hour."""
    if channel.unit.kind == "register" or channel.column == "grid_up":
        return channel
    if channel.cells.iloc[:200].map(is_missing).mean() < 0.4 or len(channel.cells) != len(_filled(channel)):
        return channel
    filled, wall_ms = _filled(channel), channel.candidate.wall_ms
    step_ms, regular = _step_ms(wall_ms[filled])
    is_coarser = _step_ms(wall_ms)[0] < step_ms <= 3 * HOUR and regular > 0.98 and filled.sum() > 3
    return _only(channel, ~channel.cells.map(is_missing).to_numpy(bool)) if is_coarser else channel


def _only(channel: Channel, kept: np.ndarray) -> Channel:
    rows = np.flatnonzero(kept) if channel.rows is None else channel.rows[kept]
    scales = None if channel.scales is None else channel.scales[kept]
    return replace(channel, rows=rows, cells=channel.cells[kept], scales=scales)


def finest_of(channels: list[Channel], notes: list[str]) -> Channel | None:
    """Of one quantity at several steps, the finest. None if the channels are not that."""
    if channels[0].unit.kind == "register" or len({(c.unit, c.rows is None) for c in channels}) > 1:
        return None
    steps_ms = {c: _step_ms(c.candidate.wall_ms[_filled(c)])[0] for c in channels}
    fine, *coarser = sorted(channels, key=steps_ms.__getitem__)
    if len(set(steps_ms.values())) < len(channels) or not steps_ms[fine]:
        return None
    if not all(c.header == fine.header or _agree(fine, c) for c in coarser):
        return None
    note = f"{fine.name} is there at several steps. The finest, of {show_duration(steps_ms[fine])}, is read"
    cells, kept, wall_ms = fine.cells, _filled(fine), fine.candidate.wall_ms
    for channel in coarser if fine.rows is None else ():
        known_ms = np.sort(wall_ms[kept])
        near = np.searchsorted(known_ms, wall_ms + steps_ms[channel]) > np.searchsorted(known_ms, wall_ms)
        taken = _filled(channel) & ~near
        cells, kept = cells.mask(taken, channel.cells.to_numpy()), kept | taken
    extra = int(kept.sum() - _filled(fine).sum())
    notes.append(note + (f", and {counted(extra, 'coarser value')} where it has none." if extra else "."))
    return _only(_with_cells(fine, cells), kept) if extra else fine


def _agree(first: Channel, second: Channel) -> bool:
    total = np.nansum if first.unit.kind == "energy" else np.nanmean
    return bool(np.isclose(total(first.candidate.numbers), total(second.candidate.numbers), rtol=0.02))
