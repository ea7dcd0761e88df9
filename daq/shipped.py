"""Where the shipped profiles and example survey files are."""

from pathlib import Path


def config_folder() -> Path:
    """Return `config/`, which a wheel holds inside this package and a checkout beside it."""
    package = Path(__file__).parent
    inside = package / "config"
    return inside if inside.is_dir() else package.parent / "config"
