"""B4: malaria-sofala, against scikit-fem with Strang splitting and one LU per operator."""

import numpy as np
import skfem
from scipy import sparse
from scipy.sparse.linalg import splu
from skfem.helpers import dot, grad

import endemia
from benchmarks.timing import ratio, timed, trial, verdict
from endemia.inputs.geography.regions import read_shapes
from endemia.space.maps.meshing import mesh_outline
from endemia.study.overlay import EXAMPLES

NODES = 3940
NAMES = ["I", "P", "cases"]


def slopes(t, u):
    s, i, r, m, p, _ = u
    people, mosquitoes = s + i + r, m + p
    cases, bites, cures, lapses = 0.002 * s * p, 0.002 * m * i, 0.067 * i, 0.45 * r
    hatching = (0.195 + 0.1426 * np.cos(np.pi * t / 180)) * mosquitoes * (1 - mosquitoes / 1000)
    return np.array(
        [
            1.13e-4 * people * (1 - people / 1e6) - cases + lapses - 3.8e-5 * s,
            cases - cures - 4.96e-4 * i,
            cures - lapses,
            hatching - bites - 0.053 * m,
            bites - 0.053 * p,
            cases,
        ]
    )


def react(t, u, h):
    k1 = slopes(t, u)
    k2 = slopes(t + h / 2, u + h / 2 * k1)
    k3 = slopes(t + h / 2, u + h / 2 * k2)
    return u + h / 6 * (k1 + 2 * (k2 + k3) + slopes(t + h, u + h * k3))


def by_hand(mesh, steps_a_day=1, lumped=False):
    """Daily totals of I, P and cases. Like Endemia, it is handed a mesh and keeps the fields."""
    h = 1 / steps_a_day
    basis = skfem.Basis(
        skfem.MeshTri(mesh.points.T.copy(), mesh.triangles.T.copy()), skfem.ElementTriP1()
    )
    mass = skfem.BilinearForm(lambda u, v, _: u * v).assemble(basis)
    spread = skfem.BilinearForm(lambda u, v, _: dot(grad(u), grad(v))).assemble(basis)
    drift = skfem.BilinearForm(lambda u, v, _: u * (0.1 * grad(v)[0] - 0.05 * grad(v)[1])).assemble(
        basis
    )
    areas = np.asarray(mass.sum(axis=1)).ravel()
    mass = sparse.diags(areas) if lumped else mass
    options = {"permc_spec": "MMD_AT_PLUS_A", "options": {"SymmetricMode": True}}
    operators = [
        (
            rows,
            splu(sparse.csc_matrix(mass + h / 2 * k), **options),
            sparse.csr_matrix(mass - h / 2 * k),
        )
        for rows, k in ((slice(0, 3), 10 * spread), (slice(3, 5), 2 * spread + drift))
    ]
    centres = np.transpose(mesh.projection.to_km([34.87, 35.2], [-19.75, -17.9]))
    focus = sum(np.exp(-((mesh.points - centre) ** 2).sum(axis=1) / 225) for centre in centres)
    u = np.outer([-8.96, 8.96, 0, 0, 9.52, 0], focus) + np.c_[[24.23, 0, 0, 229.16, 0, 0]]
    fields = [u]
    for step in range(180 * steps_a_day):
        u = react(step * h, u, h / 2)
        for rows, factors, explicit in operators:
            u[rows] = factors.solve(explicit @ u[rows].T).T
        u = react(step * h + h / 2, u, h / 2)
        if (step + 1) % steps_a_day == 0:
            fields.append(u)
    return np.array([u[[1, 4, 5]] @ areas for u in fields])


def main(options):
    shapes = read_shapes(EXAMPLES / "data/sofala.geojson")
    usual, fine = (mesh_outline(shapes, nodes, None, None) for nodes in (NODES, 16 * NODES))
    exact = by_hand(fine, 4)

    def error(found):
        if hasattr(found, "data_vars"):
            found = np.column_stack([found[name].values.ravel() for name in NAMES])
        return float((np.abs(found - exact) / exact.max(axis=0)).max())

    peers = [
        trial(
            f"scikit-fem, {kind} mass", lambda k=kind: by_hand(usual, lumped=k == "lumped"), error
        )
        for kind in ("consistent", "lumped")
    ]
    peer = min(peers, key=lambda trial: trial.error)  # they take about the same time
    studies = [
        endemia.load({"extends": "malaria-sofala", "map": {"nodes": n}})
        for n in (NODES, 10 * NODES)
    ]
    own = trial(f"Endemia, {NODES:,} nodes", studies[0].run, error)
    larger = trial(f"Endemia, {10 * NODES:,} nodes", studies[1].run, error)
    meshing = timed(lambda: mesh_outline(shapes, NODES, None, None))[0]
    print(f"Meshing, which neither side's time includes, takes {meshing:.3f} s.")
    verdict("error in percent", 100 * own.error, 100 * peer.error, at_most=True)
    verdict("times as fast as scikit-fem", ratio(peer, own), 3)
    verdict("time for ten times the nodes", ratio(larger, own), 20, at_most=True)
