"""Where inputs and results are kept: folders that are written once, under a key."""

from worker.files.folder import FolderStore
from worker.files.interface import FileStore, cannot_store, inputs_key, result_key
from worker.settings import Settings

__all__ = ["FileStore", "cannot_store", "inputs_key", "open_file_store", "result_key"]


def open_file_store(settings: Settings) -> FileStore:
    if settings.file_store_url is None:
        return FolderStore(settings.data_dir)
    from worker.files.s3 import S3Store  # boto3 is an extra.

    return S3Store(settings.file_store_url, settings)
