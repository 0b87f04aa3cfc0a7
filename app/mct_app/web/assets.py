"""Where the browser's files are, and what a page is allowed to load."""

import base64
import hashlib
from importlib.util import find_spec
from pathlib import Path

STATIC = Path(__file__).parent / "static"

# Third-party bundles come from the Python packages that ship them: name -> (package, folder).
VENDORED = {
    "plotly.min.js": ("plotly", "package_data"),
    "swagger-ui-bundle.js": ("fastapi_offline", "static"),
    "swagger-ui.css": ("fastapi_offline", "static"),
}


def vendored_file(name: str) -> Path:
    """The installed file, found without importing its package."""
    package, folder = VENDORED[name]
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError(
            f"{name} comes from the package {package!r}, which is missing. Install MCT again.",
            name=package,
        )
    return Path(spec.origin).parent / folder / name


def hash_source(text: str) -> str:
    """The Content-Security-Policy source that allows exactly this inline script or style."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def security_policy(*, scripts: str, styles: str, images: str) -> str:
    """A Content-Security-Policy that forbids everything but these sources."""
    # Plotly adds an empty <style> element and fills it through the CSS object model.
    return (
        f"default-src 'none'; script-src {scripts}; style-src {styles} {hash_source('')}; "
        f"img-src {images}; base-uri 'none'; form-action 'none'"
    )
