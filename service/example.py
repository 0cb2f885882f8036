"""The bundled example: a simulated gut study whose truth is known."""

import shlex
from pathlib import Path

EXAMPLE_TABLES = ("microbes", "metabolites", "metadata")


def example_folder() -> Path:
    """The folder of microbes.csv, metabolites.csv, metadata.csv and truth.csv."""
    package = Path(__file__).resolve().parent
    in_wheel = package / "example_data"
    return in_wheel if in_wheel.is_dir() else package.parent / "examples" / "data"


def curl_line(base_url: str, *, needs_key: bool = False) -> str:
    """A shell command that submits the example to the service at `base_url`, from any folder."""
    # Left for the shell to fill in, so that no key is ever printed.
    command = 'curl -H "Authorization: Bearer $BISBM_API_KEY"' if needs_key else "curl"
    words = []
    for table in EXAMPLE_TABLES:
        words += ["-F", f"{table}=@{_form_path(example_folder() / f'{table}.csv')}"]
    return f"{command} " + shlex.join([*words, f"{base_url.rstrip('/')}/v1/jobs/upload"])


def _form_path(path: Path) -> str:
    """curl ends a file name at a comma or a semicolon, unless it is in double quotes."""
    text = str(path)
    if not set(text) & set(',;"'):
        return text
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'
