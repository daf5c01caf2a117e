"""Settings that nbval's kernels need too, so they cannot live in tests/."""

import os
import tempfile

# Parallel kernels would share IPython's history database, and read the user's start-up files.
_PROFILE = tempfile.TemporaryDirectory(prefix="ipython-")
os.environ["IPYTHONDIR"] = _PROFILE.name
os.environ.pop("MPLBACKEND", None)
