#!/usr/bin/env python
"""The same as the `indexadmin` command."""

import sys

from indexadmin.cli import main

if __name__ == "__main__":
    sys.exit(main())
