import subprocess
import sys

LATE_IMPORT = """
import sys
from threadpoolctl import threadpool_info, threadpool_limits
from blockcs.pipeline.parallel import one_blas_thread

def threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

with one_blas_thread():
    assert "scipy.linalg" not in sys.modules
import scipy.linalg  # brings a BLAS of its own

threadpool_limits(2)
with one_blas_thread():
    assert threads() == {1}
assert threads() == {2}
"""


def test_a_blas_that_is_loaded_later_is_limited_too():
    subprocess.run([sys.executable, "-c", LATE_IMPORT], check=True)
