"""QIIME 2 artifacts: a zip that holds `<uuid>/data/feature-table.biom`, or `taxonomy.tsv`."""

import re
from dataclasses import replace
from typing import BinaryIO
from zipfile import ZipFile

from bisbm_engine.core.wording import quoted
from bisbm_engine.read.archives import open_zip, unzipped
from bisbm_engine.read.context import Reading
from bisbm_engine.read.damage import damaged
from bisbm_engine.read.formats import biom_hdf5, delimited, split_json
from bisbm_engine.read.layouts.layout import Layout
from bisbm_engine.read.table import Table, TextTable

FORMAT = "qza"
_DESCRIPTION = re.compile(r"([^/]+)/metadata\.yaml")
_TYPE = re.compile(rb"^type:[ \t'\"]*([^\r\n'\"]+)", re.MULTILINE)
_HEAD_BYTES = 2**12


def recognises_archive(archive: ZipFile) -> bool:
    return bool(_roots(archive))


def read_numbers(file: BinaryIO, reading: Reading) -> Table | Layout:
    with open_zip(file, reading) as archive:
        root, type = _described(archive, reading)
        if not type.startswith("FeatureTable["):
            raise reading.error(
                "wrong_artifact",
                f"this QIIME 2 artifact is a {quoted(type)}, not a feature table. "
                "Send a FeatureTable[Frequency], which is often called table.qza; a taxonomy "
                "goes in microbe_annotations.",
            )
        name = f"{root}/data/feature-table.biom"
        if name not in archive.namelist():
            raise damaged(reading, FORMAT, "it has no data/feature-table.biom")
        with unzipped(archive, name, reading) as biom:
            is_json = split_json.recognises(biom.read(_HEAD_BYTES))
            biom.seek(0)
            read = split_json.read_numbers if is_json else biom_hdf5.read_numbers
            table = read(biom, reading)
    return replace(table, format=FORMAT) if isinstance(table, Table) else table


def read_text(file: BinaryIO, reading: Reading) -> TextTable:
    with open_zip(file, reading) as archive:
        root, type = _described(archive, reading)
        name, is_metadata = f"{root}/data/taxonomy.tsv", reading.input == "metadata"
        if is_metadata or type != "FeatureData[Taxonomy]":
            wanted = (
                "the sample metadata as its TSV file" if is_metadata else "a FeatureData[Taxonomy]"
            )
            raise reading.error(
                "wrong_artifact", f"this QIIME 2 artifact is a {quoted(type)}. Send {wanted}."
            )
        if name not in archive.namelist():
            raise damaged(reading, FORMAT, "it has no data/taxonomy.tsv")
        with unzipped(archive, name, reading) as taxonomy:
            return replace(delimited.read_text(taxonomy, reading), format=FORMAT)


def _roots(archive: ZipFile) -> list[str]:
    return [found[1] for name in archive.namelist() if (found := _DESCRIPTION.fullmatch(name))]


def _described(archive: ZipFile, reading: Reading) -> tuple[str, str]:
    """The artifact's folder and its semantic type."""
    root, *others = _roots(archive)
    if others:
        raise damaged(reading, FORMAT, "it holds more than one artifact")
    with unzipped(archive, f"{root}/metadata.yaml", reading) as description:
        found = _TYPE.search(description.read(_HEAD_BYTES))
    if found is None:
        raise damaged(reading, FORMAT, "its metadata.yaml gives no type")
    return root, found[1].decode(errors="replace").strip()
