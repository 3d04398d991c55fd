"""``python -m veribox`` is the ``veribox`` command."""

import sys

from veribox.cli import main

if __name__ == "__main__":
    sys.exit(main())
