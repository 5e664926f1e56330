"""Our inner packages have everyday names, which a user's own file may hide."""

from importlib.util import find_spec
from pathlib import Path


def check_inner_packages() -> None:
    """Raise an `ImportError` that names the file, if another module has the name of one of our packages."""
    root = Path(__file__).resolve().parent.parent
    for package in ("market", "agents", "scenarios"):
        spec = find_spec(package)
        if spec and spec.origin and (found := Path(spec.origin).resolve()) != root / package / "__init__.py":
            other = found.parent if found.name == "__init__.py" else found
            is_installed = other.parent.name in ("site-packages", "dist-packages")
            remedy = "Install railmarket in a virtual environment of its own." if is_installed else "Rename it."
            raise ImportError(f'{other} hides the package "{package}", which is part of railmarket. {remedy}')
