"""What editors and the Overpass API write, turned into the plain XML that libosmium reads.

JOSM keeps deleted objects in its files, and gives new ones negative ids. Overpass can put coordinates on a way's
own entries, give only a centre, write JSON, and end early with no more than a remark.
"""

import bz2
import gzip
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, cast
from xml.etree import ElementTree
from xml.sax.saxutils import quoteattr

from placement.errors import StudyError
from placement.files import decode_text
from placement.layers.osm.pbf import HISTORY

Object = dict[str, Any]
"""As Overpass has it in JSON."""

_SIGNS = [
    re.compile(sign)  # one by one, since a pattern that starts with plain text is searched for far more quickly
    for sign in (
        *(b"action=", b"visible=.false", b"id=.-", b"ref=.-"),
        *(b"<nd (ref=[^ ]+ )?l", b"<center", b"<remark", b"<osmChange", b"<action"),
    )
]
_CHANGES = ("osmChange", "action")
"""The elements that mark a change file, and the differences that Overpass gives."""
_TOOLS = re.compile(rb"generator=.(JOSM|Overpass)")
_NEW, _UNNAMED = 1 << 50, 1 << 51
"""Where the ids start that stand in for negative ones, and for those that the file lacks."""


def needs_rewriting(path: Path) -> bool:
    """Of an XML or JSON file. Others than those two tools' are judged by their beginning."""
    with _opened(path) as file:
        chunk = file.read(1 << 20)
        if b"\0" in chunk[:9] or not chunk.removeprefix(b"\xef\xbb\xbf").startswith(b"<"):
            return True
        is_suspect = bool(_TOOLS.search(chunk))
        while not any(sign.search(chunk) for sign in _SIGNS):
            if not (is_suspect and (more := file.read(1 << 22))):
                return False
            chunk = chunk[-200:] + more
        return True


def rewrite(path: Path, target: Path) -> None:
    book = _Book()
    try:
        with _opened(path) as file:
            is_json = file.read(64).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")
            file.seek(0)
            for each in _from_json(file, path.name) if is_json else _from_xml(file):
                book.add(each)
    except StudyError:
        raise
    except (ElementTree.ParseError, ValueError, LookupError, TypeError, AttributeError, OverflowError) as error:
        raise StudyError(f"it cannot be read as OpenStreetMap data ({error}). Download or export it again.") from None
    with target.open("w", encoding="utf-8") as plain:
        plain.write('<osm version="0.6">\n')
        for kind, objects in book.objects.items():
            plain.writelines(f'<{kind} id="{number}"{objects[number]}</{kind}>\n' for number in sorted(objects))
        plain.write("</osm>\n")


class _Book:
    """Each object once, as the text after its id. Of several entries for one, the fullest holds."""

    def __init__(self) -> None:
        self.objects: dict[str, dict[int, str]] = {"node": {}, "way": {}, "relation": {}}
        self.unnamed: dict[object, int] = {}
        self.versions: dict[tuple[str, int], int] = {}

    def add(self, given: Object) -> None:
        kind, number = given["type"], _positive(given["id"])
        if kind not in (*self.objects, "area", "count"):
            raise ValueError(f"it has an element of the type '{kind}'")
        version = int(given.get("version", 0))
        if version and self.versions.setdefault((kind, number), version) != version:
            raise StudyError(HISTORY)
        if kind not in self.objects or given.get("action") == "delete" or given.get("visible") in ("false", False):
            return
        tags = "".join(f"<tag k={quoteattr(k)} v={quoteattr(str(v))}/>" for k, v in given.get("tags", {}).items())
        if kind == "node":
            if "lat" in given:
                self._node(given, number, tags)
        elif "center" in given:
            self._centre(given, self._number((kind, number)), tags)
        elif kind == "way":
            self._way(given, number, tags)
        else:
            members = [each for each in given.get("members", ()) if each["type"] == "way"]
            for member in (each for each in members if each.get("geometry")):
                self._way(member, _positive(member["ref"]), "")
            entries = (f'<member type="way" ref="{_positive(m["ref"])}" role={quoteattr(m["role"])}/>' for m in members)
            self._keep("relation", number, f">{''.join(entries)}{tags}")

    def _centre(self, given: Object, number: int, tags: str) -> None:
        """A point will do for a building or a turbine. Anything larger is also a way whose other nodes are missing."""
        self._node(given["center"], number, tags)
        if not {"building", "generator:source"} & set(given.get("tags", ())):
            self._way({"nodes": [number, self._number(None), number]}, number, tags)

    def _way(self, given: Object, number: int, tags: str) -> None:
        places = given.get("geometry") or []
        nodes = [_positive(each) for each in given.get("nodes") or []]
        nodes = nodes or [self._number(place and (place["lon"], place["lat"])) for place in places]
        for node, place in zip(nodes, places, strict=False):
            if place:
                self._node(place, node, "")
        self._keep("way", number, ">" + "".join(f'<nd ref="{node}"/>' for node in nodes) + tags)

    def _node(self, place: Object, number: int, tags: str) -> None:
        self._keep("node", number, f' lon="{float(place["lon"]):.7f}" lat="{float(place["lat"]):.7f}">{tags}')

    def _keep(self, kind: str, number: int, text: str) -> None:
        entries = text, self.objects[kind].get(number, "")
        self.objects[kind][number] = max(entries, key=lambda entry: (entry.count("<tag "), len(entry)))

    def _number(self, key: object) -> int:
        return self.unnamed.setdefault(key, _UNNAMED + len(self.unnamed))


def _from_json(file: IO[bytes], name: str) -> Iterator[Object]:
    answer = json.loads(decode_text(file.read(), name))
    if "elements" not in answer:
        raise StudyError("it is JSON, but not that of Overpass. For GeoJSON, leave out 'osm' and filter with 'where'.")
    _require_whole(answer.get("remark", ""))
    yield from answer["elements"]


def _from_xml(file: IO[bytes]) -> Iterator[Object]:
    def places(parent: ElementTree.Element) -> list[Object | None]:
        return [each.attrib if "lat" in each.attrib else None for each in parent.findall("nd")]

    element = None
    for _, element in ElementTree.iterparse(file):
        if element.tag == "remark":
            _require_whole(element.text or "")
        elif element.tag in _CHANGES:
            raise StudyError(
                "it holds changes to a map, and not the map. Use an extract, or run 'osmium apply-changes' on one."
            )
        elif element.tag in ("node", "way", "relation"):
            given: Object = {"type": element.tag, "geometry": places(element), **element.attrib}
            given["tags"] = {each.attrib["k"]: each.attrib["v"] for each in element.findall("tag")}
            given["nodes"] = [each.attrib["ref"] for each in element.findall("nd[@ref]")]
            given["members"] = [{"role": "", "geometry": places(m), **m.attrib} for m in element.findall("member")]
            if (centre := element.find("center")) is not None:
                given["center"] = centre.attrib
            yield given
            element.clear()
    if element is None or element.tag != "osm":
        raise ValueError("its outermost element is not 'osm'")


def _require_whole(remark: str) -> None:
    if "error" in remark.lower():
        raise StudyError(
            f"Overpass ended it early ({remark.strip()[:200]}). Run the query again, with more time or a smaller area."
        )


def _positive(number: Any) -> int:
    return int(number) if int(number) >= 0 else _NEW - int(number)


def _opened(path: Path) -> IO[bytes]:
    with path.open("rb") as file:
        start = file.read(2)
    return cast(
        IO[bytes], gzip.open(path) if start == b"\x1f\x8b" else bz2.open(path) if start == b"BZ" else path.open("rb")
    )
