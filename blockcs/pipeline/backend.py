"""Where the caller wants the work done. Finding that out loads nothing."""

import sys
from typing import Any


def cluster_backend() -> Any | None:
    """The active joblib backend, if it is Dask's. Whoever chose one has imported joblib."""
    if "joblib" not in sys.modules:
        return None
    import joblib

    backend, _ = joblib.parallel.get_active_backend()
    return backend if type(backend).__name__ == "DaskDistributedBackend" else None
