"""Settings that nbval's kernels need too, so they cannot live in tests/."""

import os
import tempfile

# Parallel kernels would share IPython's history database, and read the user's settings.
_PROFILE = tempfile.TemporaryDirectory(prefix="ipython-")
os.environ["IPYTHONDIR"] = _PROFILE.name
os.environ["MATPLOTLIBRC"] = os.devnull
os.environ.setdefault("OMP_NUM_THREADS", "1")  # the workers have taken the cores already
for _name in ("MPLBACKEND", "PYTHONSTARTUP"):
    os.environ.pop(_name, None)

# Snakemake's names for the notebook of a `notebook:` rule, which cannot run without that rule.
collect_ignore_glob = ["*.py.ipynb", "*.r.ipynb"]
