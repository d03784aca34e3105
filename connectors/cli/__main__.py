"""``python -m connectors.cli`` is the ``streamjump`` command."""

import sys

from connectors.cli import main

if __name__ == "__main__":
    sys.exit(main())
