# conda env create -f environment.yml
# Conda supplies Python; pip installs the same pinned packages as `make`.
name: qnd
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.lock
      - -e .
