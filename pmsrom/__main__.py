"""`python -m pmsrom` is the command `pmsrom`."""

import sys

from pmsrom.cli import main

if __name__ == "__main__":
    sys.exit(main())
