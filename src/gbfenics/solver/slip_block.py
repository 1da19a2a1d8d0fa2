"""An approximate inverse of the slip block of the tangent."""

import math

import numpy as np
from mpi4py import MPI
from scipy import sparse

from gbfenics.arrays import Floats
from gbfenics.kernels.blocks import JOB, BlockFactors
from gbfenics.kernels.compiler import build_ordered, ordered
from gbfenics.matrices import distributed
from gbfenics.parallel import together
from gbfenics.solver.inverses import MatrixInverse, has_package
from gbfenics.solver.options import Options
from gbfenics.solver.problem import Matrices, Operator, Problem

MOST_SWEEPS = 25
# The blocks hold the diagonal of a mass matrix; smooth fields, which the sweeps are for, feel more.
SMOOTH_WEIGHT = 2.0
# Centres the spectrum of the slips on that of the displacements; it saves a tenth of the iterations.
BALANCE = 0.6


class SlipBlock:
    """Collective. One dense block B at each vertex, over all the slips of all the grains there.

    Where the gradient stiffness G dominates, cells being far smaller than the length scale, Chebyshev
    sweeps with B add the coupling between vertices. They solve with G plus the rest of B. Where G is steep,
    as that of a norm is at rest, a factor of G plus the diagonal of B is added instead.
    """

    def __init__(self, problem: Problem, matrices: Matrices, options: Options) -> None:
        self._matrices, self._comm, self._options = matrices, problem.comm, options
        self._free = ~problem.fixed[matrices.n_displacements :]
        self._stacks: list[BlockFactors] = []
        self._gradient: Operator
        self._measured: Operator | None = None
        self._factors: MatrixInverse | None = None
        self._scale = np.empty(0)
        self._sweeps, self._lowest, self._highest = 1, 1.0, 1.0
        ordered(JOB)
        build_ordered(self._comm)

    def update(self) -> None:
        self._stacks, start = [], 0
        stacks, added, self._gradient = self._matrices.slips.update()
        diagonal = added.copy()
        with together(self._comm):
            for blocks in stacks:
                part = slice(start, start := start + len(blocks) * blocks.shape[1])
                self._stacks.append(BlockFactors(blocks, added[part], self._free[part]))
                diagonal[part] += np.einsum("vii->vi", blocks).ravel()
        if (systems := self._matrices.slips.systems) is not None:
            with together(self._comm):
                self._factor(systems.with_diagonal(diagonal), completely=systems.has_soft_modes)
            return
        own, whole = self._gradient.diagonal[self._free], diagonal[self._free]
        ratios = own / np.maximum(whole - own, 1e-6 * whole)
        total, count = self._comm.allreduce(np.array([ratios.sum(), len(ratios)]))
        dominance = total / max(count, 1)
        self._sweeps = min(1 + 2 * int(math.sqrt(dominance) / 3), MOST_SWEEPS)
        if self._sweeps > 1:
            if self._measured is not self._gradient:
                self._measured, self._highest = self._gradient, self._largest_eigenvalue()
            self._lowest = SMOOTH_WEIGHT / (1 + min(dominance, MOST_SWEEPS**2))

    def _factor(self, matrix: sparse.csr_array, *, completely: bool) -> None:
        """Scaled to a diagonal of ones, and with none of the fixed slips' couplings."""
        self.destroy()
        self._scale = self._free / np.sqrt(np.where(self._free, matrix.diagonal(), 1))
        matrix.data *= self._scale[matrix.indices] * self._scale.repeat(np.diff(matrix.indptr))
        matrix.setdiag(1 + 1e-10)
        kind: dict[str, object] = {"pc_type": "cholesky" if completely else "icc"}
        if completely and has_package("suitesparse"):
            kind["pc_factor_mat_solver_type"] = "cholmod"
        self._factors = MatrixInverse(distributed(MPI.COMM_SELF, matrix, 1), self._options, "slip", kind)

    def destroy(self) -> None:
        if self._factors is not None:
            self._factors.destroy()

    def _largest_eigenvalue(self) -> float:
        """Of B⁻¹(G + the rest), by power iteration. An odd number of sweeps stays definite past it."""
        diagonal = self._gradient.diagonal
        scale = self._free / np.sqrt(np.where(diagonal > 0, diagonal, np.inf))
        vector, norm = np.random.default_rng(self._comm.rank).standard_normal(len(scale)), 1.0
        for _ in range(15):
            vector = scale * self._gradient.apply(scale * vector / norm)
            norm = math.sqrt(self._comm.allreduce(float(vector @ vector))) or 1.0
        return max(1.1 * norm, SMOOTH_WEIGHT)

    def apply(self, residual: Floats, out: Floats) -> None:
        self._solve_blocks(residual, out, BALANCE)
        if self._factors is not None:
            self._factors.apply(correction := self._scale * residual, correction)
            out += BALANCE * self._scale * correction
        elif self._sweeps > 1:
            self._sweep(out)

    def _sweep(self, solution: Floats) -> None:
        """Chebyshev's iteration from zero. On entry, `solution` holds B⁻¹ times the residual."""
        centre, radius = (self._highest + self._lowest) / 2, (self._highest - self._lowest) / 2
        defect, coupled = solution.copy(), np.empty_like(solution)
        solution /= centre
        step, ratio = solution.copy(), radius / centre
        for _ in range(self._sweeps - 1):
            free_step = step * self._free
            forces = self._gradient.apply(free_step) - SMOOTH_WEIGHT * self._gradient.diagonal * free_step
            self._solve_blocks(forces * self._free, coupled)
            defect -= coupled + SMOOTH_WEIGHT * step
            last, ratio = ratio, 1 / (2 * centre / radius - ratio)
            step *= ratio * last
            step += 2 * ratio / radius * defect
            solution += step

    def _solve_blocks(self, residual: Floats, out: Floats, scale: float = 1.0) -> None:
        start = 0
        for stack in self._stacks:
            part = slice(start, start := start + stack.size)
            stack.solve(residual[part], out[part], scale)
