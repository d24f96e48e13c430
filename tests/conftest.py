from hypothesis import HealthCheck, settings

# No deadline: the first example of a test may wait for the compiler.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

# These files take minutes, so they go first, and the workers end together.
SLOWEST = ("test_jit.py", "test_compiling.py", "test_docs.py", "test_jit_fields.py")


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.name not in SLOWEST)
