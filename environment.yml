# From this folder: conda env create -f environment.yml && conda activate lassokit && lassokit lab
name: lassokit
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - formulaic>=1.2
  - ipywidgets>=8.1
  - joblib>=1.4
  - jupyterlab>=4.2
  - matplotlib>=3.10
  - narwhals>=2.0
  - numba>=0.61
  - numpy>=2.0
  - pandas>=2.2
  - pooch>=1.8
  - python-calamine>=0.3
  - scikit-learn>=1.6
  - scipy>=1.13
  - statsmodels>=0.14.4
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - pip
  - pip:
      - -e .
