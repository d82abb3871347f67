"""A user's table to a numeric matrix plus schema, and back. The only place that knows dtypes."""

from skmice._table._containers import (
    as_frame,
    as_table,
    container_of,
    copy_table,
    from_frame,
    labels_of,
    take_rows,
    to_frame,
)
from skmice._table._encode import Encoded, encode, encode_series, encode_value, join
from skmice._table._output import for_output
from skmice._table._restore import (
    decode,
    fill_frame,
    fill_table,
    needs_cast,
    plain_frame,
    restore,
    restore_cells,
)
from skmice._table._schema import (
    Column,
    Schema,
    check_columns,
    check_input_features,
    constant_column,
    learn_column,
    learn_schema,
    with_spare_level,
)
from skmice._table._stored import register_tables

register_tables()

__all__ = [
    "Column",
    "Encoded",
    "Schema",
    "as_frame",
    "as_table",
    "check_columns",
    "check_input_features",
    "constant_column",
    "container_of",
    "copy_table",
    "decode",
    "encode",
    "encode_series",
    "encode_value",
    "fill_frame",
    "fill_table",
    "for_output",
    "from_frame",
    "join",
    "labels_of",
    "learn_column",
    "learn_schema",
    "needs_cast",
    "plain_frame",
    "restore",
    "restore_cells",
    "take_rows",
    "to_frame",
    "with_spare_level",
]
