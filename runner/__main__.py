"""`python -m runner` is the `meshsweep` command."""

import sys

from meshsweep.runner.cli import main

sys.exit(main())
