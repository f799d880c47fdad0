"""The files in a zip. Nothing is unpacked to disk."""

import io
import zipfile
import zlib
from pathlib import PurePosixPath

from crowdweave.base.limits import MOST_BYTES, MOST_MEMBERS, PlanError, check_count

SUFFIXES = (".json", ".wkt", ".dxf", ".geojson", ".scenario", ".ifc")


def unzipped(data: bytes) -> tuple[dict[PurePosixPath, bytes], list[str]]:
    """The files that could be a plan or a project, by their names in lower case, and the names of the others."""
    found, others = {}, []
    try:
        check_count(data.count(b"PK\x01\x02"), MOST_MEMBERS, "files", "Zip only the project.")
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
            check_count(size, MOST_BYTES, "bytes when it is unpacked", "Zip only the project.")
            for member in archive.infolist():
                name = PurePosixPath(member.filename.replace("\\", "/").lower())
                if member.is_dir() or "__macosx" in name.parts or name.name.startswith("."):
                    continue
                if name.suffix not in SUFFIXES:
                    others.append(member.filename)
                    continue
                # Only deflate stops unpacking at the size that the zip claims.
                if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise PlanError("it is packed with an unusual method. Zip it again with deflate, the usual one.")
                if name in found:
                    raise PlanError(f"it holds {name} twice. Zip only one project.")
                with archive.open(member) as file:
                    found[name] = file.read(member.file_size + 1)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        raise PlanError(f"this zip is damaged or locked ({error}). Save it again, with no password.") from None
    return found, others
