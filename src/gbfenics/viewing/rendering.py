"""A 3D mesh as an image, drawn by PyVista with or without a screen."""

import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache

import numpy as np
import pyvista as pv
from matplotlib.cm import ScalarMappable
from numpy.typing import NDArray

from gbfenics.arrays import Floats
from gbfenics.viewing.meshes import fanned

PIXELS = 1200
WINDOW_VARIABLE = "VTK_DEFAULT_OPENGL_WINDOW"
_TRIAL = """
import vtkmodules.vtkRenderingOpenGL2
from vtkmodules.vtkRenderingCore import vtkRenderWindow
window = vtkRenderWindow()
window.SetOffScreenRendering(True)
window.Render()
raise SystemExit("OpenGL version" not in window.ReportCapabilities())
"""


class NoOpenGLError(RuntimeError):
    """This machine cannot draw in 3D."""


@cache
def _working_window() -> str | None:
    """Tried in another process, because VTK crashes where it finds no OpenGL. "" is VTK's own choice."""
    has_screen = sys.platform != "linux" or bool(os.environ.get("DISPLAY"))
    chosen = os.environ.get(WINDOW_VARIABLE, "")
    for kind in [chosen] * bool(chosen or has_screen) + ["vtkOSOpenGLRenderWindow", "vtkEGLRenderWindow"]:
        with _window(kind):
            try:
                trial = subprocess.run([sys.executable, "-c", _TRIAL], capture_output=True, timeout=120)
            except subprocess.TimeoutExpired:
                continue
        if trial.returncode == 0:
            return kind
    return None


@contextmanager
def _window(kind: str) -> Iterator[None]:
    """Only for a while, so that the user's own PyVista windows still open on a screen."""
    before = os.environ.pop(WINDOW_VARIABLE, None)
    if kind:
        os.environ[WINDOW_VARIABLE] = kind
    try:
        yield
    finally:
        os.environ.pop(WINDOW_VARIABLE, None)
        if before is not None:
            os.environ[WINDOW_VARIABLE] = before


def surface(mesh: pv.UnstructuredGrid) -> pv.PolyData:
    """It keeps coincident nodes apart."""
    from vtkmodules.vtkFiltersGeometry import vtkDataSetSurfaceFilter

    extraction = vtkDataSetSurfaceFilter()
    extraction.SetInputData(mesh)
    extraction.Update()
    return pv.wrap(extraction.GetOutput())


def frame(view: Sequence[float]) -> Floats:
    """Rows: right, up and towards the eye. Up is y, unless the view is along y."""
    towards = np.array(view, dtype=float) / np.linalg.norm(view)
    right = np.cross((0, 1, 0) if abs(towards[1]) < 0.999 else (0, 0, -towards[1]), towards)
    right /= np.linalg.norm(right)
    return np.array([right, np.cross(towards, right), towards])


def render(mesh: pv.UnstructuredGrid, outlines: Floats, colours: ScalarMappable, axes: Floats) -> NDArray:
    """An RGBA image of the array "values", in parallel projection along the last of `axes`."""
    if (kind := _working_window()) is None:
        raise NoOpenGLError(
            "3D pictures need OpenGL, and this machine has no display, OSMesa or EGL that works. Install "
            "OSMesa (apt-get install libosmesa6, or conda install mesalib), or plot on another machine"
        )
    # OpenGL works in single precision: it gets a scene of unit size, and values from 0 to 1.
    points, ends = mesh.points @ axes.T, outlines.reshape(-1, 3) @ axes.T
    low, high = (extreme(np.concatenate([points, ends]), axis=0) for extreme in (np.min, np.max))
    centre, size = (low + high) / 2, (high - low)[:2].max()
    solid = mesh.copy()
    solid.points = (points - centre) / size
    scene = surface(solid)
    if "values" in scene.point_data:
        nodes, triangles, values = fanned(scene.points, scene.regular_faces, scene["values"])
        scene = pv.PolyData.from_regular_faces(nodes, triangles)
        scene.point_data["values"] = values
    data = scene.point_data if "values" in scene.point_data else scene.cell_data
    data["values"] = np.asarray(colours.norm(np.asarray(data["values"], dtype=float)))
    width, height = np.maximum((high - low)[:2] / size, 0.2) + 0.04

    with _window(kind):
        plotter = pv.Plotter(
            off_screen=True,
            notebook=False,
            window_size=[round(PIXELS * width), round(PIXELS * height)],
            lighting="none",
            theme=pv.themes.DocumentTheme(),
        )
        try:
            plotter.disable_anti_aliasing()
            # Just enough shading to tell faces apart, so that colours can still be read off the bar.
            plotter.add_light(pv.Light(position=(-0.3, 0.6, 1), light_type="camera light"))
            plotter.add_mesh(
                scene, scalars="values", cmap=colours.cmap, clim=(0, 1), show_scalar_bar=False,
                n_colors=max(colours.cmap.N, 2), ambient=0.85, diffuse=0.17, interpolate_before_map=True,
            )  # fmt: skip
            if len(ends):
                # Lifted towards the eye, or the faces that they lie on would hide them in part.
                lines = pv.line_segments_from_points((ends - centre) / size + (0, 0, 0.004))
                plotter.add_mesh(lines, color="#1a1a1a", line_width=3, lighting=False)
            plotter.enable_parallel_projection()
            plotter.camera_position = [(0, 0, 2 + (high - low)[2] / size), (0, 0, 0), (0, 1, 0)]
            plotter.camera.parallel_scale = height / 2
            plotter.reset_camera_clipping_range()
            return np.array(plotter.screenshot(transparent_background=True, return_img=True))
        finally:
            plotter.close()
