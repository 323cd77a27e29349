"""A local server that stands in for Geofabrik, the Global Wind Atlas and NDBC."""

import threading
import zlib
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import shapely


class Handler(BaseHTTPRequestHandler):
    """A file is bytes, or the path that it has moved to. Each request for it meets the next of its faults."""

    def do_HEAD(self):
        self.begin(None)

    def do_GET(self):
        self.server.asked.append(self.path)
        fault = faults.pop(0) if (faults := self.server.faults.get(self.path)) else None
        body = self.begin(fault)
        body = body[: len(body) // 2] if fault == "cut" else body[:-1] + b"?" if fault == "flipped" else body
        self.server.sent += len(body)
        with suppress(ConnectionError):
            self.wfile.write(body)

    def begin(self, fault):
        file = self.server.files.get(self.path)
        body = file if isinstance(file, bytes) and fault != "busy" else b""
        status = 404 if file is None else 302 if isinstance(file, str) else 503 if fault == "busy" else 200
        headers = {"Location": file if status == 302 else "", "ETag": f'"{zlib.crc32(body)}"'}
        if status == 200 and self.server.takes_ranges and self.headers["If-Range"] == headers["ETag"]:
            start = int(self.headers["Range"].removeprefix("bytes=").rstrip("-"))
            status, headers["Content-Range"], body = 206, f"bytes {start}-{len(body) - 1}/{len(body)}", body[start:]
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
        own.url = f"http://127.0.0.1:{own.server_port}"
        threading.Thread(target=own.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield own
        finally:
            own.shutdown()


def listed(path, outline, **properties):
    """An extract as Geofabrik's index has it."""
    *parents, name = path.split("/")
    own = {"id": name, "name": name.title(), "urls": {"pbf": f"https://extracts.invalid/{path}-latest.osm.pbf"}}
    own |= {"parent": parents[-1]} if parents else {}
    return {"type": "Feature", "properties": own | properties, "geometry": shapely.geometry.mapping(outline)}
