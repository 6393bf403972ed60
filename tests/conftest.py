import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from linframe.linearization import registry  # Also loads the two BLAS libraries that are limited.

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


@pytest.fixture
def fresh_registry(monkeypatch):
    """Keeps the plugins that a test registers from the other tests."""
    monkeypatch.setattr(registry, "_registry", registry.Registry())
