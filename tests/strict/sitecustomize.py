"""Python runs this in each process that a test starts: PYTHONWARNINGS cannot name a package."""

import os
import warnings
from importlib.machinery import PathFinder

warnings.filterwarnings("ignore", category=EncodingWarning)
for category in (DeprecationWarning, PendingDeprecationWarning, FutureWarning, EncodingWarning):
    warnings.filterwarnings("error", category=category, module="mircrf")

# As if they were not installed. SciPy would trip over a None in `sys.modules`.
if absent := os.environ.get("ABSENT_MODULES", "").split():
    find = PathFinder.find_spec
    PathFinder.find_spec = lambda name, *rest: None if name in absent else find(name, *rest)
