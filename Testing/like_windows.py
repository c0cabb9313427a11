"""What fails on Windows alone, made to fail anywhere."""

import tempfile
from pathlib import Path

import SimpleITK as sitk


def itk_opens_only_ascii(monkeypatch):
    """SimpleITK then finds no file whose path is outside ASCII, and nobody may make links."""

    def refusing(function, name_of):
        def checked(*args, **keywords):
            if not str(Path(name_of(*args)).absolute()).isascii():
                raise RuntimeError("sitk::ERROR: The file does not exist.")
            return function(*args, **keywords)

        return checked

    def no_links(*args, **keywords):
        raise OSError("A required privilege is not held by the client")

    reader = sitk.ImageFileReader
    for owner, name, name_of in (
        (reader, "ReadImageInformation", reader.GetFileName),
        (reader, "Execute", reader.GetFileName),
        (sitk, "WriteImage", lambda image, path, *rest: path),
    ):
        monkeypatch.setattr(owner, name, refusing(getattr(owner, name), name_of))
    monkeypatch.setattr(Path, "symlink_to", no_links)


def temporary_folder_at(monkeypatch, folder):
    """Such as within a profile that is named in another script."""
    folder.mkdir(parents=True, exist_ok=True)
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
