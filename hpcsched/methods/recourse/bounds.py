"""A subproblem's bounds at a plan, with singleton rows turned into bounds on their columns.

Bounds cost the simplex method nothing. A row `a y <= b` that sets the active bound of its column
has the dual d / a, where d is the column's reduced cost without that row.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Ints, Mask
from hpcsched.methods.recourse.batch import Places, pick, product, stack
from hpcsched.methods.recourse.stage import Stage

#: Each one more costs a vector operation in every solve. Further ones simply stay rows.
_MOST_SINGLETONS_PER_COLUMN = 4


@dataclass(frozen=True)
class _ImpliedBounds:
    """One side each of singleton `rows`, whose `columns` are all different."""

    rows: Ints
    columns: Ints
    coefficient: Floats
    is_upper: bool
    #: Where the vector of bounds has what the rows imply, and the columns' bounds.
    source: slice
    target: Ints

    def tighten(self, bounds: Floats) -> None:
        tighter = np.minimum if self.is_upper else np.maximum
        bounds[:, self.target] = tighter(pick(bounds, self.target), bounds[:, self.source])


def find_singletons(stage: Stage) -> list[Ints]:
    """The singleton rows with a deterministic entry, in sets that have a column at most once."""
    matrix = stage.recourse_matrix.fixed
    is_single = np.diff(matrix.indptr) == 1
    is_single[stage.recourse_matrix.rows] = False
    if stage.lazy is not None:
        # These columns' reduced costs belong to the lazy rows, and no bound may take them.
        is_single &= np.diff(matrix[:, stage.lazy.columns.ravel()].indptr) == 0
    rows = np.flatnonzero(is_single)
    sets: list[Ints] = []
    while rows.size and len(sets) < _MOST_SINGLETONS_PER_COLUMN:
        _, first = np.unique(matrix.indices[matrix.indptr[rows]], return_index=True)
        sets.append(rows[first])
        rows = np.delete(rows, first)
    return sets


class Bounds:
    """Gives the `bounds` of a `Batch`. What depends on the plan alone is worked out once."""

    def __init__(self, stage: Stage, singletons: list[Ints]) -> None:
        height, width = stage.recourse_matrix.shape
        self._height = height
        self._technology = technology = stage.technology_matrix
        is_row = np.ones(height, dtype=bool)
        for rows in singletons:
            is_row[rows] = False
        #: Those of the stage that stay rows.
        self.rows = np.flatnonzero(is_row)
        self.places = places = Places(self.rows.size, width)

        # The vector of bounds is `scale * stated[origin]`, where `stated` has all the stage's rows.
        parts = stage.row_lower, stage.row_upper, stage.lower, stage.upper
        stated = np.concatenate([*(part.base for part in parts), [0.0]])
        slope = stack(*(part.slope for part in parts))
        varies = np.append(np.diff(slope.indptr) > 0, False)
        varies[technology.rows] = varies[height + technology.rows] = True
        origins = [self.rows, height + self.rows, np.arange(2 * height, stated.size)]
        scales = [np.ones(places.zero + 1)]

        matrix = stage.recourse_matrix.fixed
        column_varies = stage.lower.varies | stage.upper.varies
        for rows in singletons:
            columns = matrix.indices[matrix.indptr[rows]]
            column_varies[columns[varies[rows] | varies[height + rows]]] = True
        self._static_columns = np.flatnonzero(~column_varies)
        self._varying_columns = np.flatnonzero(column_varies)
        self._static: list[_ImpliedBounds] = []
        self._varying: list[_ImpliedBounds] = []
        end = places.zero + 1
        for rows in singletons:
            columns = matrix.indices[matrix.indptr[rows]]
            entries = matrix.data[matrix.indptr[rows]]
            for is_upper in (False, True):
                sides = rows + height * ((entries > 0) == is_upper)
                target = columns.astype(int) + (places.upper if is_upper else places.lower)
                is_finite = np.isfinite(stated[sides])
                if not is_finite.any():
                    continue
                for kind, is_varying in ((self._static, False), (self._varying, True)):
                    k = np.flatnonzero(is_finite & (column_varies[columns] == is_varying))
                    if k.size:
                        source = slice(end, end := end + k.size)
                        own = rows[k], columns[k].astype(int), entries[k]
                        kind.append(_ImpliedBounds(*own, is_upper, source, target[k]))
                        origins.append(sides[k])
                        scales.append(1 / entries[k])

        origin = np.concatenate(origins)
        scale = np.concatenate(scales)
        self._base = scale * stated[origin]
        self._row_of = np.where(origin < 2 * height, origin % max(height, 1), height)
        self._scale = scale
        self._widening = np.where(origin < height, -scale, scale) * (origin < 2 * height)
        self._uncertain = np.flatnonzero(varies[origin])
        self._slope = slope[origin[self._uncertain]] if slope.nnz else None
        self._uncertain_scale = scale[self._uncertain]
        count = technology.rows.size
        if count:
            entries_in_rows = np.ones(count), (technology.rows, np.arange(count))
            self._uncertain_rows = sparse.csr_array(entries_in_rows, (height + 1, count))[
                self._row_of[self._uncertain]
            ]
        self.fix(np.zeros(technology.shape[1]))

    def fix(self, plan: Floats) -> None:
        self.plan = plan
        self._at_plan: tuple[Floats, float] | None = None

    def at(
        self, data: Floats, leeway: float = 0.0, reach: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """A vector for each row of `data`, and by how much a column's bounds crossed in it.

        Every row is wider by `leeway`, and every column within `reach` of 0.
        """
        if leeway or reach is not None:
            static, static_crossing = self._static_part(leeway, reach)
        else:
            static, static_crossing = self._at_plan = self._at_plan or self._static_part(0.0, None)
        bounds = static.copy() if len(data) == 1 else static.T.repeat(len(data), axis=1).T
        uncertain = self._uncertain
        technology = self._technology
        if uncertain.size:
            change = 0.0 if self._slope is None else product(self._slope, data)
            if technology.rows.size:
                terms = technology.entries.at(data) * self.plan[technology.columns]
                change = change - product(self._uncertain_rows, terms)
            bounds[:, uncertain] = pick(static, uncertain) + self._uncertain_scale * change
        if not self._varying_columns.size:
            return bounds, np.full(len(data), static_crossing)
        crossing = self._tighten(bounds, self._varying, self._varying_columns, reach)
        return bounds, np.maximum(crossing, static_crossing)

    def has_bound(self) -> tuple[Mask, Mask]:
        """The columns that have a lower bound, and those that have an upper one."""
        is_finite = np.isfinite(self._base)
        places = self.places
        for implied in self._static + self._varying:
            is_finite[implied.target] = True
        return is_finite[places.lower : places.upper], is_finite[places.upper : places.zero]

    def stage_duals(self, bounds: Floats, duals: Floats, reduced_costs: Floats) -> Floats:
        """The duals of all the stage's rows. The first row that sets a column's active bound takes
        its reduced cost, which it takes out of `reduced_costs`."""
        whole = np.zeros((len(duals), self._height), order="F")
        whole[:, self.rows] = duals
        for implied in self._static + self._varying:
            reduced = pick(reduced_costs, implied.columns)
            active = pick(bounds, implied.target)
            own = bounds[:, implied.source]
            binds = (
                (reduced < 0) & (own <= active)
                if implied.is_upper
                else (reduced > 0) & (own >= active)
            )
            taken = reduced * binds
            whole[:, implied.rows] = pick(whole, implied.rows) + taken / implied.coefficient
            reduced_costs[:, implied.columns] = reduced - taken
        return whole

    def _static_part(self, leeway: float, reach: Floats | None) -> tuple[Floats, float]:
        activity = np.append(self._technology.fixed @ self.plan, 0.0)
        bounds = (self._base - self._scale * activity[self._row_of])[None]
        if leeway:
            bounds += leeway * self._widening
        return bounds, self._tighten(bounds, self._static, self._static_columns, reach)[0]

    def _tighten(
        self, bounds: Floats, implied: list[_ImpliedBounds], columns: Ints, reach: Floats | None
    ) -> Floats:
        """Narrow the bounds of `columns`. Where they cross, they meet at the lower one."""
        for part in implied:
            part.tighten(bounds)
        places = self.places
        lower = bounds[:, places.lower : places.upper]
        upper = bounds[:, places.upper : places.zero]
        if reach is not None:
            lower[:, columns] = np.maximum(lower[:, columns], -reach[columns])
            upper[:, columns] = np.minimum(upper[:, columns], reach[columns])
        crossing = pick(lower, columns) - pick(upper, columns)
        if not (crossing > 0).any():
            return np.zeros(len(bounds))
        upper[:, columns] = np.maximum(pick(lower, columns), pick(upper, columns))
        return crossing.max(axis=1, initial=0.0)
