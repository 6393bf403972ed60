from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

import linframe  # noqa: F401  (loads both BLAS libraries, so that the limit below reaches them)

# The matrices are small and the tests run in parallel, so BLAS threads only get in the way.
threadpool_limits(1)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
