"""`python -m gonio`"""

import sys

from gonio.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
