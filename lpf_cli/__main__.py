"""The process behind `lpf` and `python -m lpf_cli`."""

import gc
import os
import sys

from lpf_cli.cli.main import main


def entry() -> None:
    # Runs keep BLAS to one thread, so it need not start a pool. Apple's cannot be told later.
    for name in ("OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")
    # Imports make a great many objects that all stay. Searching them for garbage, on the way in
    # and again on the way out, is a good part of a short run.
    gc.set_threshold(500_000)
    if forked := sys.argv[1:2] == ["--warm"]:
        from lpf_cli.cli.jobs import warm

        sys.argv[1:] = warm.serve(int(sys.argv[2]))
    status = main()
    if forked:
        warm.leave_job(status)
    gc.freeze()
    sys.exit(status)


if __name__ == "__main__":
    entry()
