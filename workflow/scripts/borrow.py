"""Run a module of vinemeff in an environment that has only its dependencies.

python borrow.py PATH/vinemeff/__init__.py MODULE [ARGUMENT ...]

Putting the package's parent folder on the path would bring its other libraries along.
"""

import importlib.util
import runpy
import sys

spec = importlib.util.spec_from_file_location("vinemeff", sys.argv[1])
sys.modules["vinemeff"] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules["vinemeff"])
del sys.argv[:2]
runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
