"""`python -m benchmarks [NAME ...]` runs those benchmarks, or else all of them."""

import argparse
import pkgutil
import subprocess
import sys

import benchmarks


def main() -> int:
    modules = (module.name for module in pkgutil.iter_modules(benchmarks.__path__))
    known = [name for name in modules if name not in ("__main__", "runner", "race", "peers")]
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    chosen = parser.parse_args().names or known
    if unknown := [name for name in chosen if name not in known]:
        parser.error(f"There is no benchmark '{unknown[0]}'. Choose from: {', '.join(known)}.")
    # A process each, so that none inherits the memory or the warm state of another.
    statuses = [subprocess.call([sys.executable, "-m", f"benchmarks.{name}"]) for name in chosen]
    return int(any(statuses))


if __name__ == "__main__":
    sys.exit(main())
