"""What a GeoPackage holds, since one can have both rasters and features."""

import sqlite3
from contextlib import closing
from pathlib import Path
from urllib.parse import quote


def contents(path: Path) -> tuple[list[str], list[str]]:
    """The names of its rasters, and of its other tables. A damaged file has none, and is left to GDAL to explain."""
    # Unless it is opened as immutable, SQLite can leave its -wal and -shm files behind.
    mode = "mode=ro" if path.with_name(f"{path.name}-wal").exists() else "immutable=1"
    name = quote(bytes(path), safe="")  # in a usual URI, the server of a Windows share is a host, which SQLite refuses
    try:
        with closing(sqlite3.connect(f"file:{name}?{mode}", uri=True)) as database:
            rows = database.execute("SELECT table_name, data_type FROM gpkg_contents").fetchall()
    except sqlite3.Error:
        return [], []
    rasters = [name for name, kind in rows if kind in ("tiles", "2d-gridded-coverage")]
    return rasters, [name for name, _ in rows if name not in rasters]
