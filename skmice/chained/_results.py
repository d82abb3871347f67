"""Turn draws into ``Imputations`` and into the outputs of ``transform``."""

import numpy as np

from skmice._engine._job import Job, Stream, unpack
from skmice._engine._serving import Draws, Server, typical
from skmice._table import (
    Schema,
    container_of,
    copy_table,
    encode,
    fill_table,
    restore_cells,
    to_frame,
)
from skmice._utils._types import Array, Table
from skmice.imputations import Imputations
from skmice.imputations._cells import Cells, Contents
from skmice.imputations._imputations import contents_of, from_contents


def server_from(job: Job, streams: list[Stream], incomplete: list[int]) -> Server:
    """Collect the models for new rows."""
    models, starts = [s.models for s in streams], [s.start for s in streams]
    return Server(job.plan, models, job.entropy, incomplete, starts)


def traces_of(streams: list[Stream]) -> tuple[Array, Array]:
    """Return the means and variances of the fills, by column, sweep and stream."""
    chains = [stream.chain for stream in streams]
    return np.stack([c.mean for c in chains], axis=2), np.stack(
        [c.variance for c in chains], axis=2
    )


def encoded_draws(
    job: Job, streams: list[Stream], copied: dict[int, Cells] | None = None
) -> list[Draws]:
    """Return the streams' own draws. Columns of donors' rows go into ``copied``, if given."""
    plan = job.plan
    packed = [stream.chain.fills if stream.draws is None else stream.draws for stream in streams]
    draws = [Draws() for _ in streams]
    for j in (j for j, filled in enumerate(plan.filled) if filled):
        rows, column = job.output_rows(j), plan.columns[j]
        if job.marked is None and j in job.data.foreign:  # an ignored row's unseen level stays
            shown = ~np.isin(rows, job.data.foreign[j][0])
        else:
            shown = np.full(len(rows), True)
        rows = rows[shown].astype(np.min_scalar_type(len(job.data.values)))
        if not len(rows):
            continue
        if (
            copied is not None
            and not (column.categorical or column.to_float)
            and all(p[j].dtype.kind == "u" for p in packed)
        ):
            copied[j] = Cells(rows, [p[j] for p in packed], copied=True)
            continue
        for own, p in zip(draws, packed, strict=True):
            own[j] = rows, unpack(p[j], job.data.values[:, j], len(column.levels))[shown]
    return draws


def trained_imputations(table: Table, job: Job, streams: list[Stream]) -> Imputations:
    """Collect the streams' own draws."""
    copied: dict[int, Cells] = {}
    draws, (mean, variance) = encoded_draws(job, streams, copied), traces_of(streams)
    cells = {**_restored(table, job.plan.schema, draws), **copied}
    return from_contents(
        Contents(copy_table(table), dict(sorted(cells.items())), len(streams), mean, variance)
    )


def new_imputations(table: Table, schema: Schema, draws: list[Draws]) -> Imputations:
    """Collect the draws for new rows."""
    return from_contents(Contents(copy_table(table), _restored(table, schema, draws), len(draws)))


def _restored(table: Table, schema: Schema, draws: list[Draws]) -> dict[int, Cells]:
    """Restore all streams of a column at once, so that they share one dtype."""
    array = container_of(table) == "numpy"
    restored = restore_cells(
        to_frame(table),
        schema,
        {
            j: (rows, np.concatenate([own[j][1] for own in draws]))
            for j, (rows, _) in draws[0].items()
        },
        keep_dtypes=array,
    )
    return {
        j: Cells(rows, [values[i * len(rows) : (i + 1) * len(rows)] for i in range(len(draws))])
        for j, (rows, values) in restored.items()
    }


def average(imputations: Imputations, server: Server) -> Table:
    """Return the table with the mean or mode of its imputed cells."""
    schema = server.plan.schema
    encoded = [encode(table, schema).values for table in imputations]
    draws = {}
    for j, cells in contents_of(imputations).cells.items():
        stacked = np.column_stack([values[cells.rows, j] for values in encoded])
        draws[j] = cells.rows, typical(stacked, schema.columns[j].categorical)
    return fill_table(contents_of(imputations).table, server.mean_schema, draws)
