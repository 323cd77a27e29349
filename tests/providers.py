"""A local server that stands in for Copernicus, Geofabrik, the Global Wind Atlas and NDBC."""

import threading
import zlib
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import rasterio
import shapely


class Handler(BaseHTTPRequestHandler):
    """A file is bytes, or the path that it has moved to. Each request for it meets the next of its faults.

    A fault is a word, or a whole reply: its status, its headers and its body.
    """

    def do_HEAD(self):
        self.server.agents.add(self.headers["User-Agent"])
        self.begin(None)

    def do_GET(self):
        self.server.asked.append(self.path)
        self.server.agents.add(self.headers["User-Agent"])
        fault = faults.pop(0) if (faults := self.server.faults.get(self.path)) else None
        body = self.begin(fault)
        body = body[: len(body) // 2] if fault == "cut" else body[:-1] + b"?" if fault == "flipped" else body
        self.server.sent += len(body)
        with suppress(ConnectionError):
            self.wfile.write(body)

    def begin(self, fault):
        if isinstance(fault, tuple):
            return self.reply(*fault)
        file = self.server.files.get(self.path)
        body = file if isinstance(file, bytes) and fault != "busy" else b""
        status = 404 if file is None else 302 if isinstance(file, str) else 503 if fault == "busy" else 200
        headers = {"Location": file if status == 302 else "", "ETag": f'"{zlib.crc32(body)}"'}
        if status == 200 and self.server.takes_ranges and self.headers["If-Range"] == headers["ETag"]:
            start = int(self.headers["Range"].removeprefix("bytes=").rstrip("-"))
            status, headers["Content-Range"], body = 206, f"bytes {start}-{len(body) - 1}/{len(body)}", body[start:]
        return self.reply(status, headers, body)

    def reply(self, status, headers, body):
        self.send_response(status)
        for name, value in (headers | {"Content-Length": len(body)}).items():
            self.send_header(name, str(value))
        self.end_headers()
        return body

    def log_message(self, *_):
        pass


@contextmanager
def serving():
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as own:
        own.files, own.faults, own.asked, own.sent, own.takes_ranges = {}, {}, [], 0, True
        own.agents = set()
        own.url = f"http://127.0.0.1:{own.server_port}"
        threading.Thread(target=own.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield own
        finally:
            own.shutdown()


def serve_elevation(server, corners, height_at, rows=12):
    """Synthetic tiles with these south-west corners, laid out as Copernicus's are, but smaller."""
    names = []
    for south, west in corners:
        columns = rows if -50 <= south < 50 else rows * 2 // 3 if -60 <= south < 60 else rows // 2
        lon, lat = np.meshgrid(west + np.arange(columns) / columns, south + 1 - np.arange(rows) / rows)
        transform = rasterio.Affine(1 / columns, 0, west - 0.5 / columns, 0, -1 / rows, south + 1 + 0.5 / rows)
        with rasterio.MemoryFile() as memory:
            with memory.open("GTiff", columns, rows, 1, "EPSG:4326", transform, "float32") as file:
                file.write(np.broadcast_to(height_at(lon, lat), lon.shape), 1)
            name = f"Copernicus_DSM_COG_30_{'NS'[south < 0]}{abs(south):02}_00_{'EW'[west < 0]}{abs(west):03}_00_DEM"
            server.files[f"/{name}/{name}.tif"] = memory.read()
        names.append(name)
    server.files["/tileList.txt"] = "".join(f"{name}\r\n" for name in names).encode()


def listed(path, outline, **properties):
    """An extract as Geofabrik's index has it."""
    *parents, name = path.split("/")
    own = {"id": name, "name": name.title(), "urls": {"pbf": f"https://extracts.invalid/{path}-latest.osm.pbf"}}
    own |= {"parent": parents[-1]} if parents else {}
    return {"type": "Feature", "properties": own | properties, "geometry": shapely.geometry.mapping(outline)}
