"""How large an input may be."""

from dataclasses import dataclass

from bisbm_engine.core.errors import LimitError
from bisbm_engine.core.wording import counted


@dataclass(frozen=True)
class ReadLimits:
    """Bounds on one input and on its analysis, set well above what labs bring."""

    max_bytes: int = 4 * 2**30
    """Of a file as it is sent."""
    max_unpacked_bytes: int = 2**30
    """After decompression: of a .gz or .xz, a workbook, a .qza's table or Parquet's columns."""
    max_cells: int = 200_000_000
    """Rows times columns, counting the zeros that a sparse file leaves out."""
    max_pairs: int = 2_000_000_000
    """Microbes times metabolites, after filtering. The service sets its own."""
    max_text_cells: int = 10_000_000
    """For metadata, where each cell is a Python string."""
    max_line_characters: int = 64 * 2**20
    """In one line of a text file."""
    max_sheets: int = 200
    """In a workbook."""
    max_sheet_cells: int = 25_000_000
    """In the rectangle around a sheet's filled cells, which is held whole."""
    max_archive_members: int = 20_000
    """Files inside a .qza or a workbook."""
    max_json_bytes: int = 512 * 2**20
    """Of a JSON file, which is held whole."""
    max_json_values: int = 50_000_000
    """Numbers, texts, lists and objects in a JSON file."""
    max_json_depth: int = 32
    """Lists and objects within one another."""
    max_r_objects: int = 5_000_000
    """Vectors, lists and pieces of functions in an R file."""
    max_estimated_cpu_seconds: float | None = None
    """Of the whole job, by its estimate. The service sets one."""

    def check_pairs(self, n_rows: int, n_columns: int) -> None:
        if n_rows * n_columns > self.max_pairs:
            raise LimitError(
                "too_many_pairs",
                f"{n_rows:,} x {n_columns:,} features is more than the limit of "
                f"{self.max_pairs:,} pairs. Send fewer features, or raise min_prevalence.",
            )

    def check_series(self, n_pairs: int, n_times: int) -> None:
        if n_pairs > self.max_pairs:
            raise LimitError(
                "too_many_pairs",
                f"The series has {n_pairs:,} pairs in {counted(n_times, 'time point')}, and the "
                f"limit is {self.max_pairs:,} for all times together. Send fewer features or "
                "fewer times.",
            )


DEFAULT_LIMITS = ReadLimits()
