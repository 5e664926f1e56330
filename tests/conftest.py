_SLOWEST = ("tests/test_docs.py", "tests/railmarket/")


def pytest_collection_modifyitems(items):
    """The files that start processes go first, so that neither worker is left with a long one at the end."""
    items.sort(
        key=lambda item: next((n for n, start in enumerate(_SLOWEST) if item.nodeid.startswith(start)), len(_SLOWEST))
    )
