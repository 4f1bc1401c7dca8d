#!/usr/bin/env python3
"""Draw figures from results: the same as `lpf plot PATH...`."""

import os
import sys
from importlib.util import find_spec
from pathlib import Path

if __name__ == "__main__":
    if find_spec("lpf_cli") is None:  # Not installed in this Python: use the checkout's own.
        wrapper = str(Path(__file__).with_name("lpf"))
        os.execv(wrapper, [wrapper, "plot", *sys.argv[1:]])
    from lpf_cli.cli.main import main

    sys.exit(main(["plot", *sys.argv[1:]]))
