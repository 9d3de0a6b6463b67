import meshio
import numpy as np
import pytest
from scipy.spatial import Delaunay

from endemia.errors import EndemiaError, EndemiaWarning
from endemia.space.maps.meshing import read_mesh

# Two squares of 2 km side by side, an unused node, and one triangle that runs clockwise.
NAMES = '$PhysicalNames\n3\n1 1 "coast"\n2 1 "Búzi"\n2 2 "Dondo"\n$EndPhysicalNames\n'
POINTS = ["0 0 0", "2 0 0", "4 0 0", "0 2 0", "2 2 0", "4 2 0", "9 9 0"]
FORMAT_2 = (
    f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n{NAMES}$Nodes\n7\n"
    + "".join(f"{k} {point}\n" for k, point in enumerate(POINTS, 1))
    + "$EndNodes\n$Elements\n5\n1 1 2 1 1 1 2\n2 2 2 1 1 1 2 5\n3 2 2 1 1 1 4 5\n"
    "4 2 2 2 2 2 3 6\n5 2 2 2 2 2 6 5\n$EndElements\n"
)
FORMAT_4 = (
    f"$MeshFormat\n4.1 0 8\n$EndMeshFormat\n{NAMES}$Entities\n0 1 2 0\n1 0 0 0 2 0 0 1 1 0\n"
    "1 0 0 0 2 2 0 1 1 0\n2 2 0 0 4 2 0 1 2 0\n$EndEntities\n$Nodes\n1 7 1 7\n2 1 0 7\n"
    + "\n".join([*"1234567", *POINTS])
    + "\n$EndNodes\n$Elements\n3 5 1 5\n1 1 1 1\n1 1 2\n2 1 2 2\n2 1 2 5\n3 1 4 5\n"
    "2 2 2 2\n4 2 3 6\n5 2 6 5\n$EndElements\n"
)


def read(folder, text):
    (folder / "m.msh").write_bytes(text.encode("utf-8"))
    return read_mesh(folder / "m.msh")


def written(folder, points, triangles, **options):
    flat = np.c_[points, np.zeros(len(points))]
    meshio.gmsh.write(folder / "m.msh", meshio.Mesh(flat, [("triangle", triangles)]), **options)
    return folder / "m.msh"


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize("text", [FORMAT_2, FORMAT_4], ids=["2.2", "4.1"])
def test_physical_surfaces_are_regions(tmp_path, text, ending):
    mesh = read(tmp_path, text.replace("\n", ending))
    assert mesh.regions == ("Búzi", "Dondo") and len(mesh.points) == 6 and mesh.projection is None
    np.testing.assert_allclose(mesh.region_areas.sum(axis=1), [4, 4])
    np.testing.assert_allclose(mesh.region_areas.sum(axis=0), mesh.areas)
    assert (mesh.region_of == (mesh.points[:, 0] > 2))[mesh.points[:, 0] != 2].all()


@pytest.mark.filterwarnings("ignore::endemia.errors.EndemiaWarning")
def test_every_triangle_may_be_a_region(tmp_path):
    points = np.array([(x, y, 0) for x in range(4) for y in range(4)], float)
    triangles = Delaunay(points[:, :2]).simplices
    tags = {key: [np.arange(18) + 1] for key in ("gmsh:physical", "gmsh:geometrical")}
    source = meshio.Mesh(points, [("triangle", triangles)], cell_data=tags)
    meshio.gmsh.write(tmp_path / "m.msh", source, fmt_version="2.2")
    mesh = read_mesh(tmp_path / "m.msh")
    np.testing.assert_allclose(np.bincount(mesh.region_of, mesh.areas), [0.5] * 18)


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("version", ["2.2", "4.1"])
def test_a_poor_mesh_is_made_delaunay(tmp_path, version, binary):
    corners = [[0, 0], [1, 0], [1, 1], [0, 1]]
    points = np.vstack([corners, np.random.default_rng(1).random((200, 2))])
    path = written(
        tmp_path, points * [20, 1], Delaunay(points).simplices, fmt_version=version, binary=binary
    )
    with pytest.warns(EndemiaWarning, match="nodes were added"):
        mesh = read_mesh(path)
    assert mesh.regions == ("all",)
    assert mesh.edges.weights.min() > -1e-9 and mesh.areas.min() > 0
    assert mesh.areas.sum() == pytest.approx(20, rel=1e-12)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("$MeshFormat", "hello", "not a Gmsh mesh"),
        ("$EndElements", "", "damaged"),
        ("7 9 9 0", "2000000000 9 9 0", "damaged"),
        ("$Nodes\n7", "$Nodes\n70000000", "over the limit"),
        ("5 2 2 2 2 2 6 5", "5 3 2 2 2 2 3 6 5", "not three-node triangles: quad"),
        ("$Elements\n5", "$Elements\n1", "no triangles"),
        ("6 4 2 0", "16 4 2 0", "does not list"),
        ("6 4 2 0", "6 4 nan 0", "not finite"),
        ("6 4 2 0", "6 400000 2 0", "not metres"),
        ("6 4 2 0", "6 4 2 1", "x-y plane"),
        ("6 4 2 0", "6 4 0 0", "no area"),
        ("5 2 2 2 2 2 6 5", "5 2 2 2 2 1 2 5", "overlap"),
    ],
)
def test_faulty_meshes(tmp_path, old, new, words):
    with pytest.raises(EndemiaError, match=words):
        read(tmp_path, FORMAT_2.replace(old, new))


def test_surfaces_that_touch_must_share_nodes(tmp_path):
    points = [[0, 0], [1, 0], [0, 1], [1, 0], [1, 1], [0, 1]]
    with pytest.raises(EndemiaError, match="without being joined"):
        read_mesh(written(tmp_path, points, [[0, 1, 2], [3, 4, 5]]))


def test_a_missing_file(tmp_path):
    with pytest.raises(EndemiaError, match=r"none\.msh"):
        read_mesh(tmp_path / "none.msh")


@pytest.mark.filterwarnings("error", "ignore::endemia.errors.EndemiaWarning")
@pytest.mark.parametrize("text", [FORMAT_2, FORMAT_4], ids=["2.2", "4.1"])
def test_damage_gives_a_mesh_or_a_message(tmp_path, text):
    rng, refused = np.random.default_rng(0), 0
    for _ in range(200):
        at = rng.integers(len(text))
        try:
            mesh = read(tmp_path, text[:at] + rng.choice([*"0123459-. \n$", ""]) + text[at + 1 :])
        except EndemiaError:
            refused += 1
        else:
            assert mesh.areas.min() > 0
    assert refused > 50
