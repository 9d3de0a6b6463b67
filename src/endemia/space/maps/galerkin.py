"""Dispersal and drift by plain linear finite elements, as the published scheme has them."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import skfem
from scipy import sparse
from skfem.helpers import dot, grad
from skfem.models.poisson import mass

from endemia.space.maps.mesh import Mesh
from endemia.space.maps.transport import check_boundary, resistance

_bases: WeakKeyDictionary[Mesh, tuple[Any, Any, sparse.csr_array]] = WeakKeyDictionary()


@skfem.BilinearForm
def _inside(u: Any, test: Any, given: Any) -> Any:
    return dot(given.diffusion * grad(u) - given.drift * u, grad(test))


@skfem.BilinearForm
def _outflow(u: Any, test: Any, given: Any) -> Any:
    return dot(given.drift, given.n) * u * test


def _with_row_sums(matrix: sparse.csr_array, sums: np.ndarray) -> sparse.csr_array:
    """Scale rows and columns alike, which keeps it positive definite (Sinkhorn and Knopp, 1967)."""
    scale = np.ones(len(sums))
    for _ in range(200):
        scale = np.sqrt(scale * sums / (matrix @ scale))
    return sparse.csr_array(sparse.diags_array(scale) @ matrix @ sparse.diags_array(scale))


def galerkin_matrices(
    mesh: Mesh, diffusion: np.ndarray, drift: np.ndarray, boundary: str
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The consistent mass M and the matrix K of M du/dt = -K u.

    For `absorbing`, the caller eliminates `mesh.boundary_nodes`. What `closed` conserves is the sum
    of M u, whose weights differ from `mesh.areas` where a mesh of one region is irregular.
    """
    check_boundary(boundary)
    if mesh not in _bases:
        grid = skfem.MeshTri(mesh.points.T.copy(), mesh.triangles.T.copy())
        cells = skfem.Basis(grid, skfem.ElementTriP1())
        matrix = sparse.csr_array(mass.assemble(cells))
        matrix = _with_row_sums(matrix, mesh.areas) if len(mesh.regions) > 1 else matrix
        _bases[mesh] = cells, cells.boundary(intorder=3), matrix
    cells, rim, consistent_mass = _bases[mesh]

    def drift_on(basis: Any) -> np.ndarray:
        return np.array([basis.interpolate(component) for component in drift.T])

    by_triangle = 1 / resistance(diffusion)[mesh.triangles].mean(axis=1, keepdims=True)
    stiffness = _inside.assemble(cells, diffusion=by_triangle, drift=drift_on(cells))
    if boundary == "open":
        stiffness += _outflow.assemble(rim, drift=drift_on(rim))
    return consistent_mass.copy(), sparse.csr_array(stiffness)
