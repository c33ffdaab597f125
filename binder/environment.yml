# Keep environment.yml and binder/environment.yml equal: Binder reads only the second.
name: blockpar-lab
channels:
  - conda-forge
dependencies:
  - python=3.12  # with python>=3.11, Binder starts from its Python 3.10 base
  - anywidget>=0.9
  - cloudpickle>=3.0
  - greenlet>=3.0
  - ipyparallel>=9.0.2
  - ipywidgets>=8.1
  - jupyterlab>=4.2
  - matplotlib-base>=3.9
  - numba>=0.61
  - numpy>=2.0
  - psutil>=6.0
  - pymetis>=2025.2
  - scipy>=1.13
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - voila>=0.5.8
  - pip
  - pip:  # HiGHS and MPI come from pip, as those are the builds that the tests run on
      - highspy>=1.16.1
      - mpi4py>=4.1
      - mpich>=4.3; sys_platform != 'win32'
      - impi-rt>=2021.14; sys_platform == 'win32'
