"""Python runs this in each process that a test starts: PYTHONWARNINGS cannot name a package."""

import os
import sys
import warnings

sys.modules.update(dict.fromkeys(os.environ.get("ABSENT_MODULES", "").split()))
warnings.filterwarnings("ignore", category=EncodingWarning)
for category in (DeprecationWarning, PendingDeprecationWarning, FutureWarning, EncodingWarning):
    warnings.filterwarnings("error", category=category, module="mircrf")
