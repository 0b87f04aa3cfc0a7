"""Does any damaged file get more than a clean refusal from the reader?

    python -m benchmarks.fuzz_readers [--seconds 300] [--seed 0]

Mutates small files of every format, and reads each with random options: as an upload, a preview,
a prediction or a groups table. Anything but sound groups or a `ReadError` is printed with the
case's number, which `--case` runs again, and the exit status is then 1.
"""

import argparse
import sys
import time
import traceback
import warnings
from collections import Counter

from tests.engine.read.fuzzing import run_case


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=300)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--case", type=int)
    arguments = parser.parse_args()
    warnings.simplefilter("error", RuntimeWarning)
    if arguments.case is not None:
        print(run_case(arguments.seed, arguments.case))
        return 0
    outcomes, faults = Counter(), set()
    deadline = time.monotonic() + arguments.seconds
    while time.monotonic() < deadline:
        case = outcomes.total()
        try:
            outcomes[run_case(arguments.seed, case)] += 1
        except Exception as error:
            outcomes["FAULT"] += 1
            trail = tuple(frame.lineno for frame in traceback.extract_tb(error.__traceback__))[-2:]
            if trail not in faults:
                faults.add(trail)
                print(f"Case {case}:", *traceback.format_exception(error, limit=-3), sep="\n")
    print(f"{outcomes.total():,} cases: {dict(outcomes)}")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
