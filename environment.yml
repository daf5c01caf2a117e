# For conda and Binder: the packages that reproduce.py installs, in the lock's versions.
# The SLURM plugin is left out, as it stops Snakemake on a machine without `which`.
name: bathtub
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - -c requirements.txt
      - -e .[workflow]
      - snakemake-executor-plugin-cluster-generic
      # The group `dev` of pyproject.toml
      - editables
      - hatchling
      - hypothesis
      - mypy
      - nbval
      - playwright
      - pytest
      - pytest-xdist
      - ruff
      - snakefmt
      - types-pyyaml
      - uv
