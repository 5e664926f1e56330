"""The reference pages name every index and every route, as the product does."""

import re
from pathlib import Path

from railmarket.results.labels import LABELS
from railmarket.workbench.routes import ROUTERS

REFERENCE = Path(__file__).parents[1] / "docs" / "reference"


def test_each_index_stands_beside_the_words_that_reports_use():
    page = (REFERENCE / "results.md").read_text(encoding="utf-8")
    for key, label in LABELS.items():
        name = f"{label.words} ({label.abbreviation})" if label.abbreviation else label.words
        assert re.search(rf"\*\*{re.escape(name)}\*\*[^*\n]*`{key}`", page), key


def test_each_route_of_the_api_is_listed():
    page = (REFERENCE / "routes.md").read_text(encoding="utf-8")
    paths = {route.path for router in ROUTERS for route in router.routes if route.path.startswith("/api/")}
    assert paths
    assert sorted(path for path in paths if not re.search(re.sub(r"\{.*?\}", "[^`/]+", path) + "[`?]", page)) == []
