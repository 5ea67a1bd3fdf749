"""`python -m flows` is `railregen`."""

import sys

from flows.cli import main

sys.exit(main())
