"""Run the benchmarks: ``python -m tests.bench [NAME ...]``. It fails if a floor is missed."""

import importlib
import os
import platform
import sys
from pathlib import Path

NAMES = sorted({path.stem for path in Path(__file__).parent.glob("[a-z]*.py")} - {"tools"})

if __name__ == "__main__":
    # Peers run on one core, and CPU time would count an idle BLAS thread. NumPy reads this once.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    from tests.bench import tools

    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"no benchmark is called {unknown.pop()!r}. Choose from {', '.join(NAMES)}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in sys.argv[1:] or NAMES:
        module = importlib.import_module(f"tests.bench.{name}")
        print(f"\n{name}: {module.__doc__.splitlines()[0]}", flush=True)
        module.run()
    print(f"\n{len(tools.missed)} floor(s) missed", *tools.missed, sep="\n  ")
    sys.exit(bool(tools.missed))
