# For conda and Binder: the same locked packages that reproduce.py installs.
name: bathtub
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
      - -e .
