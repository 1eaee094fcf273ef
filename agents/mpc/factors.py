"""The inverse of a basis, as a product of sparse elementary matrices.

Each is a line of a `Sparse`. Its first entry is a place p and a scale, and it turns x into x′, with
x′[p] = scale · x[p], and x′[i] = x[i] − value · x′[p] for each further entry (i, value).
"""

from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse

from agents.planning.program import SolverError
from microgrid_env import jit

if TYPE_CHECKING:
    from scipy.sparse.linalg import SuperLU

# Loops over entries count without a sign, as Numba tests each signed index for wrapping round.
Index: Any = np.uint64
ONE = Index(1)

# Starts, indices and values: line k has the entries from `starts[k]` up to `starts[k + 1]`.
# A named tuple would take Numba a microsecond longer to pass.
Sparse = tuple[np.ndarray, np.ndarray, np.ndarray]


def sparse(starts: np.ndarray, indices: np.ndarray, values: np.ndarray) -> Sparse:
    return starts.astype(np.uint32), indices.astype(np.uint32), values


def room_for(lines: int, entries: int) -> Sparse:
    return np.zeros(lines + 1, np.uint32), np.empty(entries, np.uint32), np.empty(entries)


def _substitution(turn: np.ndarray, line: np.ndarray, index: np.ndarray, values: np.ndarray) -> Any:
    """A triangular solve: its entries in `turn`, with each line's diagonal first, and which those are."""
    is_diagonal = line == index
    is_idle = is_diagonal & (values == 1) & (np.bincount(line)[line] == 1)
    kept = np.flatnonzero(~is_idle)
    kept = kept[np.argsort((2 * turn - is_diagonal)[kept], kind="stable")]
    values = np.divide(1.0, values, out=values.copy(), where=is_diagonal)
    return is_diagonal[kept], index[kept], values[kept]


def _entries(triangle: scipy.sparse.csc_array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    columns, kept = np.repeat(np.arange(triangle.shape[1]), np.diff(triangle.indptr)), triangle.data != 0
    return triangle.indices[kept], columns[kept], triangle.data[kept]


def factorise(basis: scipy.sparse.csc_array) -> "SuperLU":
    from scipy.sparse.linalg import splu  # slow to import, and most agents do without it

    try:
        return splu(basis, relax=1, panel_size=1)
    except RuntimeError as error:
        raise SolverError("the basis is singular") from error


def as_lines(lu: "SuperLU", basic: np.ndarray) -> tuple[Sparse, int, np.ndarray]:
    """The factors of the columns `basic`, and how many of these lines solve with that basis.

    The rest solve with its transpose. Last come the columns, each at the place of the row that it pivots on.
    """
    (l_row, l_column, l_values), (u_row, u_column, u_values) = _entries(lu.L), _entries(lu.U)
    solves = [
        _substitution(l_column, l_column, l_row, l_values),
        _substitution(-u_column, u_column, u_row, u_values),
        _substitution(u_row, u_row, u_column, u_values),
        _substitution(-l_row, l_row, l_column, l_values),
    ]
    is_first, indices, values = map(np.concatenate, zip(*solves, strict=True))
    lines = sparse(np.flatnonzero(np.append(is_first, True)), np.argsort(lu.perm_r)[indices], values)
    forward = sum(int(each[0].sum()) for each in solves[:2])
    return lines, forward, basic[np.argsort(lu.perm_c)[lu.perm_r]].astype(np.uint32)


@jit.kernel
def apply_lines(lines: Sparse, first: int, last: int, vector: np.ndarray) -> None:
    """Multiply `vector` by each of these lines in turn. One whose place holds 0 costs next to nothing."""
    starts, indices, values = lines
    for line in range(Index(first), Index(last)):
        start = Index(starts[line])
        if vector[indices[start]] != 0:
            scaled = vector[indices[start]] * values[start]
            vector[indices[start]] = scaled
            for entry in range(start + ONE, Index(starts[line + ONE])):
                vector[indices[entry]] -= values[entry] * scaled


@jit.vectorised
def apply_transposed(lines: Sparse, count: int, vector: np.ndarray) -> None:
    """Multiply `vector` by the transposes of the first `count` lines, from the last one back."""
    starts, indices, values = lines
    for line in range(count - 1, -1, -1):
        start, total = Index(starts[line]), 0.0
        for entry in range(start + ONE, Index(starts[line + 1])):
            total += values[entry] * vector[indices[entry]]
        vector[indices[start]] = (vector[indices[start]] - total) * values[start]
