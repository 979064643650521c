"""The limits on a table, tested before its cells are loaded."""

from pathlib import Path

from cachenet._base.errors import InputError
from cachenet._base.memory import require_memory
from cachenet._model.build import MAX_DEMAND_ROWS, MAX_NODES, way_out

_MOST_ROWS = {"nodes": (MAX_NODES, "nodes"), "demand": (MAX_DEMAND_ROWS, "demand rows")}
# A spreadsheet may save a sheetful of empty rows. Once they are dropped, the exact limit is tested.
_EMPTY_ROWS = 1 << 20
_BYTES_PER_ROW, _BYTES_PER_CELL = 32, 24


def require_table_fits(name: str, rows: int, cells: int, size: int, path: Path) -> None:
    """For at least so many rows, cells and unpacked bytes of the table called `name`."""
    if name in _MOST_ROWS and rows > _MOST_ROWS[name][0] + _EMPTY_ROWS:
        cause = "it has more than the limit of {:,} {}, past which memory runs out".format(*_MOST_ROWS[name])
        raise InputError(cause, way_out(_MOST_ROWS[name][1]), file=path)
    needed = rows * _BYTES_PER_ROW + cells * _BYTES_PER_CELL + size
    require_memory(needed, f"{rows:,} rows with {cells:,} cells", path)
