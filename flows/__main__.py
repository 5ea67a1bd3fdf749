"""Makes `python -m flows` do what the command `railregen` does."""

import sys

from flows.cli import main

sys.exit(main())
