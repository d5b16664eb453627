# For conda and Binder. A test keeps this in step with pyproject.toml.
name: fomcore
channels:
  - conda-forge
dependencies:
  - python=3.11  # Binder needs one minor version; any later one works too
  - clarabel>=0.11
  - cloudpickle>=3.0
  - h5py>=3.11
  - loky>=3.5
  - networkx>=3.3
  - numba>=0.61
  - numpy>=2.0
  - openpyxl>=3.1
  - psutil>=5.9.4
  - python-flint>=0.7
  - qdldl-python>=0.1.7.post5
  - scipy>=1.16
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - cvxpy>=1.6
  - furo>=2024.8.6
  - ipykernel>=6.29
  - ipywidgets>=8.1
  - jupyterlab>=4.2
  - latex2mathml>=3.77
  - matplotlib>=3.9
  - myst-nb>=1.2
  - nbformat>=5.10
  - pandas>=2.2.2
  - papermill>=2.6
  - sphinx>=8.1
  - sphinx-copybutton>=0.5.2
  - tabulate>=0.9
  - distributed>=2024.8
  - pip
  - pip:
      - scs>=3.4  # conda-forge has only older ones
      - --editable .
