"""Starts the `railregen` command.

It starts here, and not in `flows`, because the user may have a `flows` of their own.
"""

import sys
from importlib import import_module

from railregen.common.shadowing import shadowed


def main() -> int:
    if message := shadowed("flows", "tasks", "schemas", "warehouse"):
        print(message, file=sys.stderr)
        return 1
    status: int = import_module("flows.cli").main()
    return status


if __name__ == "__main__":
    sys.exit(main())
