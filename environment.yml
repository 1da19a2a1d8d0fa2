# gbfenics on the official DOLFINx build. `make install` builds .venv from this; for a named environment:
#     conda env create -f environment.yml && conda activate gbfenics
name: gbfenics
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - petsc=*=*real*
  - mpich
  # With BLIS, which may be picked otherwise, inverting the preconditioner's small blocks is far slower.
  - libblas=*=*openblas
  - c-compiler
  # Draws pictures where there is no screen.
  - mesalib
  - python-gmsh>=4.13
  - h5py>=3.10
  - jinja2>=3.1
  - matplotlib-base>=3.8
  - numpy>=2.2
  - pandas>=2.2
  - psutil>=5.9
  - pyvista>=0.46
  - pyyaml>=6.0
  - rich>=13.7
  - scipy>=1.14
  - threadpoolctl>=3.5
  - tomli-w>=1.0
  - ipykernel
  - jupytext
  - nbconvert
  # Draws the manual's equations without a network.
  - mathjax=3
  - pip
  - pip:
      - -e .
