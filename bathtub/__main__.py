"""`python -m bathtub` is the `bathtub` command."""

import sys

from bathtub._cli import main

sys.exit(main())
