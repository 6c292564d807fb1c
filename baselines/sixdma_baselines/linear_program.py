"""A linear program that keeps its basis while costs change and cuts come and go."""

import highspy
import numpy as np
from scipy import sparse

from sixdma_env import NoLayoutError, SixdmaError


class LinearProgram:
    """Maximises over variables in [0, 1], with HiGHS."""

    def __init__(self, variables: int) -> None:
        self._highs = highspy.Highs()
        for option, value in {"output_flag": False, "presolve": "off", "parallel": "off"}.items():
            self._highs.setOptionValue(option, value)
        self._highs.addVars(variables, np.zeros(variables), np.ones(variables))
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        self._columns = np.arange(variables, dtype=np.int32)
        self._idle_solves = np.zeros(0)
        self.rows = sparse.csr_array((0, variables))
        self.duals = np.zeros(0)

    def add_rows(
        self,
        rows: np.ndarray | sparse.sparray,
        lower: np.ndarray | float = -np.inf,
        upper: np.ndarray | float = np.inf,
        permanent: bool = False,
    ) -> None:
        new = sparse.csr_array(rows, dtype=float)
        count = new.shape[0]
        bounds = np.full(count, lower, float), np.full(count, upper, float)
        self._highs.addRows(count, *bounds, new.nnz, new.indptr[:-1], new.indices, new.data)
        self.rows = sparse.vstack([self.rows, new], format="csr")
        self._idle_solves = np.append(
            self._idle_solves, np.full(count, -np.inf if permanent else 0)
        )

    def drop_idle_rows(self, solves: int) -> None:
        """Forget the cuts that have had no price for this many solves."""
        idle = self._idle_solves >= solves
        if idle.any():
            self._highs.deleteRows(int(idle.sum()), np.flatnonzero(idle).astype(np.int32))
            self.rows = self.rows[~idle]
            self._idle_solves = self._idle_solves[~idle]

    def maximise(self, costs: np.ndarray) -> np.ndarray:
        scale = abs(costs).max() or 1.0  # the solver's tolerances are absolute
        self._highs.changeColsCost(len(costs), self._columns, costs / scale)
        self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            self._highs.clearSolver()  # an old basis can be numerically poor
            self._highs.run()
        status = self._highs.getModelStatus()
        if status == highspy.HighsModelStatus.kInfeasible:
            raise NoLayoutError(
                "surfaces: there is no feasible layout of that many in this codebook"
            )
        if status != highspy.HighsModelStatus.kOptimal:
            raise SixdmaError(f"HiGHS stopped with '{self._highs.modelStatusToString(status)}'")
        solution = self._highs.getSolution()
        self.duals = scale * np.array(solution.row_dual)
        self._idle_solves[(self.duals != 0) & np.isfinite(self._idle_solves)] = -1
        self._idle_solves += 1
        values = np.array(solution.col_value).clip(0, 1)
        return np.where(values < 1e-12, 0.0, values)
