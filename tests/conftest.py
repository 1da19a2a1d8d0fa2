import os

# The DOLFINx wheel needs MPI loaded first, and some tests import the package's inner modules.
from mpi4py import MPI  # noqa: F401

# Tests start more ranks than a small machine has cores, so waiting ranks must give way.
os.environ.setdefault("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")
