"""Writers of each binary form, for tests. Each takes a data frame and returns bytes."""

import gzip
import io
import json
import zipfile

import h5py
import numpy as np
import openpyxl
import xlwt
from scipy.sparse import csr_array

from bisbm_engine.read import Reading, ReadLimits, read_metadata, read_table


def read(folder, content, input="microbes", limits=None, **choices):
    """The table and the notes. The file's name gives no hint of its format."""
    path = folder / "upload"
    path.write_bytes(content)
    reading = Reading(input, limits=ReadLimits(**limits or {}), **choices)
    table, _ = (read_metadata if input == "metadata" else read_table)(path, reading)
    return table, reading.diagnostics.notes


def written(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def cells(frame):
    return [["id", *frame.columns], *map(list, frame.itertuples(name=None))]


def workbook(edit=lambda book: None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    edit(book)
    return written(book.save)


def xls(frame):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for number, row in enumerate(cells(frame)):
        for position, cell in enumerate(row):
            sheet.write(number, position, cell)
    return written(book.save)


def ods(frame):
    def cell(value):
        if isinstance(value, str):
            kind, text = 'office:value-type="string"', value
        else:
            kind, text = f'office:value-type="float" office:value="{value!r}"', ""
        return f"<table:table-cell {kind}><text:p>{text}</text:p></table:table-cell>"

    rows = "".join(
        f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in cells(frame)
    )
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": "<office:document-content><office:body><office:spreadsheet>"
            f'<table:table table:name="data">{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        }
    )


def biom1(frame, matrix_type="sparse", **changes):
    values = frame.to_numpy()
    entries = [[i, j, values[i, j].item()] for i, j in np.argwhere(values).tolist()]
    document = {
        "data": entries if matrix_type == "sparse" else values.tolist(),
        "rows": [{"id": id, "metadata": None} for id in frame.index],
        "columns": [{"id": id, "metadata": None} for id in frame.columns],
        "shape": values.shape,
        "matrix_type": matrix_type,
    }
    return json.dumps(document | changes).encode()


def biom2(frame, edit=lambda root: None):
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as root:
        root.attrs["shape"] = frame.shape
        for axis, side in (("observation", frame), ("sample", frame.T)):
            root.create_dataset(f"{axis}/ids", data=list(side.index), dtype=h5py.string_dtype())
            root.create_group(f"{axis}/metadata")
            matrix = csr_array(side.to_numpy())
            for name in ("data", "indices", "indptr"):
                root[f"{axis}/matrix/{name}"] = getattr(matrix, name)
        edit(root)
    return buffer.getvalue()


def qza(frame, type="FeatureTable[Frequency]", root="0a1b"):
    return zipped(
        {
            f"{root}/provenance/metadata.yaml": "type: Other\n",
            f"{root}/metadata.yaml": f"uuid: 0a1b\ntype: {type}\nformat: BIOMV210DirFmt\n",
            f"{root}/data/feature-table.biom": biom2(frame),
        }
    )


def npy(array):
    return written(lambda file: np.save(file, array))


FORMS = {
    "xlsx": lambda frame: workbook(data=cells(frame)),
    "xls": xls,
    "ods": ods,
    "parquet": lambda frame: frame.to_parquet(),
    "parquet id column": lambda frame: frame.reset_index(names="id").to_parquet(index=False),
    "biom1 sparse": biom1,
    "biom1 dense": lambda frame: biom1(frame, "dense"),
    "biom2": biom2,
    "qza": qza,
    "npy": lambda frame: npy(frame.to_numpy()),
    "csv gzipped": lambda frame: gzip.compress(frame.to_csv().encode(), mtime=0),
}
