#!/usr/bin/env python3
"""Checks that every dependency may go into a binary under nrping's own permissive licence.

With --notices it also prints their licence texts, which must accompany such a binary.
"""

import ast
import json
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

PERMISSIVE = {
    "0BSD",
    "Apache-2.0",
    "BSD-2-Clause",
    "BSD-3-Clause",
    "BSL-1.0",
    "ISC",
    "MIT",
    "Unicode-3.0",
    "Unlicense",
    "Zlib",
}
NOTICE_FILES = re.compile("licen[cs]e|copying|notice", re.IGNORECASE)


def is_permissive(expression: str) -> bool:
    """Whether an SPDX expression offers a choice of only permissive licences.

    >>> [is_permissive(it) for it in ["MIT/GPL-3.0", "(MIT OR GPL-3.0) AND ISC"]]
    [True, True]
    >>> [is_permissive(it) for it in ["", "GPL-3.0", "MIT AND GPL-3.0", "(MIT OR ISC) AND MPL-2.0"]]
    [False, False, False, False]
    """

    def python(word: re.Match[str]) -> str:
        return word[0].lower() if word[0] in ("AND", "OR") else str(word[0] in PERMISSIVE)

    def holds(node: ast.expr) -> bool:
        if isinstance(node, ast.BoolOp):
            return (all if isinstance(node.op, ast.And) else any)(map(holds, node.values))
        return isinstance(node, ast.Constant) and node.value is True

    # An exception only ever grants more.
    plain = re.sub(r" WITH [\w.-]+", "", expression).replace("/", " OR ")
    return holds(ast.parse(re.sub(r"[\w.+-]+", python, plain) or "False", mode="eval").body)


def cargo(*arguments: str) -> str:
    root = Path(__file__).resolve().parent.parent
    return subprocess.check_output(["cargo", *arguments, "--locked"], cwd=root, text=True)


def dependencies() -> list[dict[str, Any]]:
    """Those that a build for this computer uses."""
    tree = cargo("tree", "--edges", "normal,build", "--prefix", "none")
    used = {tuple(line.split()[:2]) for line in tree.splitlines()}
    packages = json.loads(cargo("metadata", "--format-version", "1"))["packages"]
    return [it for it in packages if it["source"] and (it["name"], f"v{it['version']}") in used]


def print_notices(packages: list[dict[str, Any]]) -> None:
    users: dict[str, list[str]] = {}
    for package in packages:
        files = sorted(Path(package["manifest_path"]).parent.iterdir())
        texts = [
            it.read_text(errors="replace").strip()
            for it in files
            if it.is_file() and NOTICE_FILES.match(it.name)
        ]
        for text in texts or [f"Under {package['license']}."]:
            users.setdefault(text, []).append(f"{package['name']} {package['version']}")
    for text, names in users.items():
        print(f"\n==== {', '.join(names)}\n\n{text}")


def main() -> None:
    packages = dependencies()
    refused = [it for it in packages if not is_permissive(it["license"] or "")]
    if refused or not packages:
        names = ", ".join(f"{it['name']} ({it['license']})" for it in refused)
        sys.exit(f"error: not known to be permissive: {names or 'no dependency was found'}")
    if "--notices" in sys.argv:
        print_notices(packages)
    else:
        print(f"All {len(packages)} dependencies have a permissive licence.")


if __name__ == "__main__":
    main()
