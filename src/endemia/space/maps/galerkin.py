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


def _coupled(matrix: sparse.csr_array, shares: np.ndarray, sums: np.ndarray) -> sparse.csr_array:
    """Scale what joins two nodes by the smaller share; the diagonal makes up the columns' sums."""
    links = sparse.coo_array(matrix, copy=True)
    links.data *= np.minimum(shares[links.row], shares[links.col]) * (links.row != links.col)
    return sparse.csr_array(links + sparse.diags_array(sums - links.sum(axis=0)))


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
        if len(mesh.regions) > 1:  # it stays diagonally dominant, and so positive definite
            matrix = _coupled(matrix, mesh.areas / matrix.sum(axis=0), mesh.areas)
        _bases[mesh] = cells, cells.boundary(intorder=3), matrix
    cells, rim, consistent_mass = _bases[mesh]

    def drift_on(basis: Any) -> np.ndarray:
        return np.array([basis.interpolate(component) for component in drift.T])

    by_triangle = 1 / resistance(diffusion)[mesh.triangles].mean(axis=1, keepdims=True)
    stiffness = _inside.assemble(cells, diffusion=by_triangle, drift=drift_on(cells))
    if boundary == "open":
        stiffness += _outflow.assemble(rim, drift=drift_on(rim))
    stiffness = sparse.csr_array(stiffness)
    if mesh.areas.min() < mesh.least_area:  # on such nodes Crank-Nicolson would ring for ever
        shares = np.minimum(mesh.areas / mesh.least_area, 1)
        stiffness = _coupled(stiffness, shares, stiffness.sum(axis=0))
    return consistent_mass.copy(), stiffness
