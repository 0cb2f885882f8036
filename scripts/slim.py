"""Remove what bisbm never uses from the environment that runs this. It is a step of the Dockerfile.

Prints the megabytes that each step saves. tests/image shows that every feature is still there.
"""

import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

PACKAGES = Path(sysconfig.get_path("platlib"))
SCRIPTS = "../../../bin"

# Each rule is a folder under site-packages, and patterns for what goes from it.
UNUSED = {
    "tests": {"**": "tests", "pyarrow": "_pyarrow_cpp_tests.*"},
    "C and Cython sources, headers and type stubs": {
        "**": "*.a *.c *.cc *.cpp *.h *.hpp *.pxd *.pxi *.pyi *.pyx",
    },
    "installers": {
        ".": "pip pip-* setuptools setuptools-* pkg_resources _distutils_hack distutils-*.pth",
        SCRIPTS: "pip*",
    },
    # Both are optional to pyarrow. bisbm reaches S3 through boto3.
    "Arrow's Flight and S3 clients, and copies of its libraries": {
        "pyarrow": "*flight* _s3fs.* libarrow_s3.* libarrow_python*.so libarrow_python*.so.*.*",
    },
    "SciPy's other subjects": {
        "scipy": "cluster datasets fftpack integrate interpolate io ndimage odr signal stats",
    },
    "Celery's own command": {".": "click_repl* prompt_toolkit* wcwidth*", SCRIPTS: "celery"},
    "AVIF pictures, ReDoc and sample data": {
        "PIL": "_avif.*",
        "pillow.libs": "libavif*",
        "fastapi_offline/static": "redoc.*",
        "matplotlib/mpl-data": "sample_data",
    },
}
# The others are where boto3 may be told to get its credentials.
AWS_SERVICES = {"s3", "signin", "sso", "sso-oidc", "sts"}


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink()


def remove_matches(rules: dict[str, str]) -> None:
    for folder, patterns in rules.items():
        for pattern in patterns.split():
            # What is in a folder goes before the folder.
            for path in sorted(PACKAGES.glob(f"{folder}/{pattern}"), reverse=True):
                remove(path)


def remove_other_aws_services() -> None:
    for folder in list(PACKAGES.glob("boto*/data/*")):
        if folder.is_dir() and folder.name not in AWS_SERVICES:
            remove(folder)


def strip_libraries() -> None:
    with TemporaryDirectory() as scratch:
        stripped = Path(scratch, "library")
        for library in (path for path in files(PACKAGES) if ".so" in path.suffixes):
            strip = subprocess.run(
                ["strip", "--strip-unneeded", "-o", stripped, library], capture_output=True
            )
            # strip can spoil a library that was patched to go into a wheel.
            if not strip.returncode and not strip.stderr and loads(stripped):
                shutil.copyfile(stripped, library)


def loads(library: Path) -> bool:
    return subprocess.run(["ldd", library], capture_output=True).returncode == 0


def files(folder: Path) -> Iterator[Path]:
    return (path for path in folder.rglob("*") if path.is_file())


def megabytes() -> float:
    return sum(path.stat().st_size for path in files(PACKAGES)) / 1e6


def main() -> None:
    if sys.prefix == sys.base_prefix or (PACKAGES / "pytest").exists():
        sys.exit("This is for the image's environment. It would ruin any other.")
    steps: dict[str, Callable[[], None]] = {
        **{name: partial(remove_matches, rules) for name, rules in UNUSED.items()},
        "descriptions of other AWS services": remove_other_aws_services,
        "symbols": strip_libraries,
    }
    size = megabytes()
    for name, step in steps.items():
        step()
        before, size = size, megabytes()
        print(f"{before - size:6.1f} MB of {name}")
    print(f"{size:6.1f} MB are left")


if __name__ == "__main__":
    main()
