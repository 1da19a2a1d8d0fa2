"""The tables [mesh] and [orientations]."""

from pathlib import Path
from typing import Any

from gbfenics.arrays import Floats
from gbfenics.case.document import Table
from gbfenics.case.tables import build, choose, keys_of, require_known
from gbfenics.crystal.orientations import euler_orientations, random_orientations, textured_orientations
from gbfenics.errors import InputError, located, require_count
from gbfenics.microstructure import generators, readers
from gbfenics.microstructure.polycrystal import Microstructure

KINDS: dict[str, Any] = {
    "box": generators.box,
    "bicrystal": generators.bicrystal,
    "voronoi": generators.voronoi,
    "voxel_voronoi": generators.voxel_voronoi,
    "file": readers.read_microstructure,
}
SOURCES = ("euler_deg", "euler_rad", "file", "random_seed")
TEXTURE_KEYS = ("around_euler_deg", "spread_deg")


def read_mesh(mesh: Table, orientations: Table | None, folder: Path) -> Microstructure:
    kind = choose("mesh", mesh, "kind", KINDS)
    if orientations is not None:
        _check_orientation_keys(orientations)
    handled = ["kind", "scale", "phases"]
    if mesh["kind"] == "file":
        microstructure = _read_file(mesh, orientations, folder, handled)
    else:
        microstructure = build("mesh", mesh, kind, handled=handled, orientations=None)
    if orientations is not None and not (mesh["kind"] == "file" and "file" in orientations):
        matrices = _orientations(orientations, microstructure, folder)
        source = next(name for name in SOURCES if name in orientations)
        if len(matrices) != microstructure.n_grains:
            raise InputError(
                f"orientations.{source}: {len(matrices)} given for {microstructure.n_grains} grains; give one for each"
            )
        microstructure = microstructure.with_orientations(matrices)
    elif microstructure.orientations is None:
        raise InputError(
            f"orientations: the mesh holds none; add [orientations] with one of: {', '.join(SOURCES)}"
        )
    with located("mesh."):
        if "phases" in mesh:
            microstructure = microstructure.with_phases(mesh["phases"])
        return microstructure.scaled(mesh["scale"]) if "scale" in mesh else microstructure


def _table_options() -> list[str]:
    return [name for name in keys_of(readers.read_orientations) if name not in ("path", "grain_ids")]


def _check_orientation_keys(table: Table) -> None:
    require_known("orientations", table, [*SOURCES, *TEXTURE_KEYS, *_table_options()])
    sources = [name for name in SOURCES if name in table]
    if len(sources) != 1:
        raise InputError(f"orientations: give exactly one of: {', '.join(SOURCES)}")
    companions = {"file": _table_options(), "random_seed": list(TEXTURE_KEYS)}.get(sources[0], [])
    if stray := [name for name in table if name not in (*sources, *companions)]:
        raise InputError(f"orientations.{stray[0]}: it does not go with {sources[0]}; remove one of them")


def _path(key: str, value: object, folder: Path) -> Path:
    if not isinstance(value, str) or not value or "\0" in value:
        raise InputError(f"{key}: give the name of a file, in quotes")
    path = folder / Path(value).expanduser()
    # A case written on Windows.
    return folder / value.replace("\\", "/") if "\\" in value and not path.exists() else path


def _read_file(mesh: Table, orientations: Table | None, folder: Path, handled: list[str]) -> Microstructure:
    options = [name for name in keys_of(readers.read_microstructure) if name not in ("path", "orientations")]
    require_known("mesh", mesh, [*handled, "path", *options])
    given = {name: mesh[name] for name in options if name in mesh}
    if orientations is not None and "file" in orientations:
        given |= {name: value for name, value in orientations.items() if name != "file"}
        given["orientations"] = _path("orientations.file", orientations["file"], folder)
    path = _path("mesh.path", mesh.get("path"), folder)
    with located("mesh.path: "):
        return readers.read_microstructure(path, **given)


def _orientations(table: Table, microstructure: Microstructure, folder: Path) -> Floats:
    if "file" in table:
        path = _path("orientations.file", table["file"], folder)
        options = {name: value for name, value in table.items() if name != "file"}
        with located("orientations.file: "):
            return readers.read_orientations(path, grain_ids=microstructure.grain_ids, **options)
    if "random_seed" not in table:
        return build("orientations", table, euler_orientations)
    require_count("orientations.random_seed", table["random_seed"], at_least=0)
    draw: Any = textured_orientations if len(table) > 1 else random_orientations
    return build(
        "orientations",
        table,
        draw,
        handled=["random_seed"],
        count=microstructure.n_grains,
        seed=table["random_seed"],
    )
