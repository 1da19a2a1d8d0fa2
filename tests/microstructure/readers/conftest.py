import pytest


@pytest.fixture
def gmsh_bicrystal():
    """A function that meshes a 3 × 1 × 1 box of grains 4 and 9 in a live Gmsh model."""
    import gmsh

    def build(order=1, cells="tetrahedra"):
        gmsh.clear()
        occ, model = gmsh.model.occ, gmsh.model
        occ.fragment([(2, occ.addRectangle(0, 0, 0, 1, 1))], [(2, occ.addRectangle(1, 0, 0, 2, 1))])
        layers = {} if cells == "tetrahedra" else {"numElements": [2], "recombine": True}
        occ.extrude(occ.getEntities(2), 0, 0, 1, **layers)
        occ.synchronize()
        if cells == "mixed":
            model.mesh.setTransfiniteSurface(1)
            model.mesh.setRecombine(2, 1)
        for (_, volume), tag in zip(model.getEntities(3), (4, 9), strict=True):
            model.addPhysicalGroup(3, [volume], tag, f"grain {tag}")
        top = model.getEntitiesInBoundingBox(-1, -1, 0.9, 4, 2, 2, 2)
        model.addPhysicalGroup(2, [tag for _, tag in top], 4, "top")
        model.addPhysicalGroup(
            0, [model.getEntitiesInBoundingBox(-1, -1, -1, 0.1, 0.1, 0.1, 0)[0][1]], 1, "pin"
        )
        gmsh.option.setNumber("Mesh.MeshSizeMin", 0.7)
        model.mesh.generate(3)
        model.mesh.setOrder(order)
        return gmsh

    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    yield build
    gmsh.finalize()
