"""Join the page's ES modules into one script: a report opened from a file cannot import them.

Our modules use two forms only: `import { a, b } from "./relative.js";`, and `export` in front of
a function, class or constant. Each module keeps its own scope.
"""

import posixpath
import re

from mct_app.web.assets import STATIC

_IMPORT = re.compile(r'^import (\{[^}]*\}) from "([^"]+)";$', re.MULTILINE)
_EXPORT = re.compile(r"^export ((?:async function|function|class|const) (\w+))", re.MULTILINE)


def join_modules(entry: str) -> str:
    """The module `entry`, a path under the static folder, after all that it imports."""
    joined: dict[str, str] = {}

    def add(name: str) -> None:
        def link(statement: re.Match[str]) -> str:
            target = posixpath.normpath(posixpath.join(posixpath.dirname(name), statement[2]))
            if target not in joined:
                add(target)
            return f'const {statement[1]} = modules["{target}"];'

        source = _IMPORT.sub(link, (STATIC / name).read_text(encoding="utf-8"))
        exports = ", ".join(export[2] for export in _EXPORT.finditer(source))
        body = _EXPORT.sub(r"\1", source)
        joined[name] = f'modules["{name}"] = (() => {{\n{body}\nreturn {{ {exports} }};\n}})();'

    add(entry)
    return "\n".join(["const modules = {};", *joined.values()])
