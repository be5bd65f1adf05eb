"""`python -m triqs_matrix_maxent` is the command `matrix-maxent`."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
