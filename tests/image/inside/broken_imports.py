"""Print each import in bisbm's source that fails, late ones too, and each missing library."""

import ast
import subprocess
import sysconfig
from pathlib import Path

PACKAGES = Path(sysconfig.get_path("platlib"))
OURS = "bisbm_engine", "bisbm_client", "service", "worker"

statements = {
    ast.unparse(node)
    for package in OURS
    for path in (PACKAGES / package).rglob("*.py")
    for node in ast.walk(ast.parse(path.read_text()))
    if isinstance(node, ast.Import) or (isinstance(node, ast.ImportFrom) and not node.level)
}
assert len(statements) > 100
for statement in sorted(statements):
    try:
        exec(statement, {})
    except ImportError as error:
        if error.name != "_typeshed":  # Only type checkers import it.
            print(f"{statement}: {error}")

for extension in PACKAGES.rglob("*.cpython-*.so"):
    linked = subprocess.run(["ldd", extension], capture_output=True, text=True)
    # numba's pools for OpenMP and TBB are optional, and its wheel brings neither.
    if (linked.returncode or "not found" in linked.stdout) and "pool" not in extension.name:
        print(extension, linked.stdout, linked.stderr)
