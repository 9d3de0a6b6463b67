import numpy as np
import pytest
import shapely
import sympy
from scipy import sparse
from scipy.sparse.linalg import expm_multiply, spsolve

from endemia.errors import EndemiaError
from endemia.inputs.geography.regions import Shapes
from endemia.space.maps.galerkin import galerkin_matrices
from endemia.space.maps.meshing import mesh_outline, mesh_rectangle
from endemia.space.maps.transport import BOUNDARIES, largest_peclet, transport_operator

pytestmark = pytest.mark.filterwarnings("error", "ignore::endemia.errors.EndemiaWarning")
X, Y = sympy.symbols("x y")


def positive_matrices(mesh, diffusion, drift, boundary):
    mass = sparse.diags_array(mesh.areas).tocsr()
    return mass, -mass @ transport_operator(mesh, diffusion, drift, boundary)


def constant(mesh, diffusion, drift):
    return np.full(len(mesh.points), float(diffusion)), np.tile(drift, (len(mesh.points), 1))


@pytest.fixture(scope="module", params=["rectangle", "disc"])
def refinements(request):
    """Finer and finer meshes, with a function that is zero on their boundary."""
    sizes = (400, 1600, 6400)
    if request.param == "rectangle":
        edge = sympy.sin(sympy.pi * X / 100) * sympy.sin(sympy.pi * Y / 80)
        return [mesh_rectangle(100, 80, nodes, None) for nodes in sizes], edge
    projection = mesh_outline(Shapes(("a",), (shapely.box(-1, -1, 1, 1),)), 100, None).projection
    circle = shapely.get_coordinates(shapely.Point(0, 0).buffer(50, quad_segs=200))
    disc = Shapes(("disc",), (shapely.Polygon(np.c_[projection.to_degrees(*circle.T)]),))
    return [mesh_outline(disc, nodes, None) for nodes in sizes], 1 - (X**2 + Y**2) / 50**2


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("matrices", [positive_matrices, galerkin_matrices])
def test_second_order_on_a_manufactured_solution(refinements, matrices, boundary):
    """Solve u - div(D grad u) + div(v u) = f, for a u and a v that meet the boundary condition."""
    meshes, edge = refinements
    wave = sympy.cos(X / 30 + Y / 40)
    exact = edge * wave if boundary == "absorbing" else 1 + edge**2 * wave
    diffusion = 200 + 100 * sympy.sin(X / 40 - Y / 50)
    drift = [(edge if boundary == "closed" else 1) * v for v in (8 + Y / 30, -5 + X / 50)]
    source = exact + sum(
        (v * exact - diffusion * exact.diff(axis)).diff(axis)
        for v, axis in zip(drift, (X, Y), strict=True)
    )
    fields = sympy.lambdify((X, Y), [exact, source, diffusion, *drift])
    errors = []
    for mesh in meshes:
        u, f, d, *v = fields(*mesh.points.T)
        mass, stiffness = matrices(mesh, d, np.column_stack(v), boundary)
        free = np.ones(len(u), bool)
        free[mesh.boundary_nodes] = boundary != "absorbing"
        solved = spsolve((mass + stiffness)[free][:, free], (mass @ f)[free])
        errors.append(np.sqrt(mesh.areas[free] @ (solved - u[free]) ** 2))
    assert np.polyfit(np.log([mesh.spacing for mesh in meshes]), np.log(errors), 1)[0] > 1.85


def test_a_spot_drifts_and_spreads_as_the_exact_solution():
    mesh = mesh_rectangle(100, 80, None, 0.7)

    def spot(t):
        variance = 25 + 2 * 0.8 * t
        squared = ((mesh.points - [40 + 0.5 * t, 40 + 0.25 * t]) ** 2).sum(axis=1)
        return 25 / variance * np.exp(-squared / (2 * variance))

    operator = transport_operator(mesh, *constant(mesh, 0.8, [0.5, 0.25]), "closed")
    assert np.abs(expm_multiply(20 * operator, spot(0)) - spot(20)).max() < 0.01 * spot(20).max()


@pytest.mark.parametrize("seed", range(20, 26))
def test_signs_and_conservation_with_rough_coefficients(random_outline, seed):
    mesh, rng = mesh_outline(random_outline(seed), 600, None), np.random.default_rng(seed)
    count, rim = len(mesh.points), mesh.boundary_nodes
    diffusion = rng.lognormal(0, 3, count) * (rng.random(count) > 0.2)
    drift = rng.normal(0, 5, (count, 2))
    closed, opened, absorbing = (transport_operator(mesh, diffusion, drift, b) for b in BOUNDARIES)
    still = transport_operator(mesh, *constant(mesh, 0, [0, 0]), "closed")
    for operator in (closed, opened, absorbing):
        assert (operator - sparse.diags_array(operator.diagonal())).min() >= 0
        assert (operator.indices == still.indices).all() and (operator.indptr == still.indptr).all()
    assert (np.abs(mesh.areas @ closed) <= 1e-14 * (mesh.areas @ abs(closed))).all()
    assert abs(absorbing[rim]).sum() == abs(absorbing[:, rim]).sum() == abs(still).sum() == 0

    mass, stiffness = galerkin_matrices(mesh, diffusion, drift, "closed")
    assert mass.sum() == pytest.approx(mesh.areas.sum(), rel=1e-12)
    assert np.abs(stiffness.sum(axis=0)).max() < 1e-13 * abs(stiffness).max()
    for matrices in (positive_matrices, galerkin_matrices):
        _, stiffness = matrices(mesh, diffusion, constant(mesh, 0, [3, -2])[1], "open")
        assert np.abs(stiffness.sum(axis=1)).max() < 1e-13 * abs(stiffness).max()


@pytest.mark.parametrize("matrices", [positive_matrices, galerkin_matrices])
def test_nothing_diffuses_into_a_barrier(matrices):
    mesh = mesh_rectangle(10, 4, None, 0.5)
    diffusion, drift = constant(mesh, 1, [0, 0])
    x = mesh.points[:, 0]
    diffusion[x == 5] = 0
    _, stiffness = matrices(mesh, diffusion, drift, "closed")
    assert abs(stiffness[x >= 5][:, x < 5]).sum() == 0 < abs(stiffness[x < 5]).sum()


def test_diffusion_is_added_only_above_a_peclet_number_of_one():
    mesh = mesh_rectangle(10, 4, None, 0.5)
    x, inner = mesh.points[:, 0], np.setdiff1d(np.arange(len(mesh.points)), mesh.boundary_nodes)
    for speed, peclet in [(0, 0), (3, 0.75), (4, 1), (12, 3)]:
        coefficients = constant(mesh, 1, [speed, 0])
        assert largest_peclet(mesh, *coefficients) == pytest.approx(peclet)
        change = transport_operator(mesh, *coefficients, "closed") @ x**2
        np.testing.assert_allclose(
            change[inner], 2 * max(1, peclet) - 2 * speed * x[inner], atol=1e-9
        )
    assert largest_peclet(mesh, *constant(mesh, 0, [1, 0])) == np.inf


def test_an_unknown_boundary_is_refused():
    mesh = mesh_rectangle(1, 1, 9, None)
    with pytest.raises(EndemiaError, match="Did you mean 'closed'"):
        transport_operator(mesh, *constant(mesh, 1, [0, 0]), "close")
