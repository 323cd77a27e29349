"""KML and KMZ. GDAL makes a layer of each folder, so the placemarks that are meant are first gathered into one."""

import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from placement.errors import StudyError, counted
from placement.files import decode_text
from placement.layers.archives import open_zip
from placement.layers.choosing import Words
from placement.study.sections import Layer

_GROUPS = ("Document", "Folder")
_GOOGLE = "http://www.google.com/kml/ext/2.2"


def flatten(path: Path, layer: Layer, words: Words, target: Path) -> None:
    """Write the placemarks of the folder that is meant and of its subfolders, with the column `Folder`.

    Links are not followed, and nothing that could name another file is passed on.
    """
    top = _tree(path, layer.encoding)
    folders = dict(_folders(top, ""))
    if words.named is None or (words.matches([path.name]) and not words.matches(list(folders))):
        while len(inner := _groups(top)) == 1 and top.find("Placemark") is None:
            top = inner[0]
        siblings = [own for own, folder in folders.items() if folder in inner]
        is_whole = words.named is not None or top.find("Placemark") is not None or not siblings
        meant = [top] if is_whole else [folders[own] for own in words.pick(siblings, "folder")]
    else:
        meant = [folders[own] for own in words.pick(list(folders), "folder")]
    links = sum(each.tag == "NetworkLink" for folder in meant for each in folder.iter())
    if links:
        layer.refuse(
            "broken",
            f"it has {counted(links, 'link')} to other files, whose places are not read. Save them in the file itself.",
        )

    root = Element("kml", {"xmlns": "http://www.opengis.net/kml/2.2", "xmlns:gx": _GOOGLE})
    document = SubElement(root, "Document")
    for folder in dict.fromkeys(each for outer in meant for each in outer.iter() if each.tag in _GROUPS):
        document.extend(_bare(each, folder.findtext("name") or "") for each in folder.findall("Placemark"))
    ElementTree.ElementTree(root).write(target, "utf-8", xml_declaration=True)


def _tree(path: Path, encoding: str | None) -> Element:
    """All documents of the file under one, with plain tags."""
    if path.suffix.lower() == ".kmz":
        with open_zip(path) as archive:
            names = [name for name in archive.namelist() if PurePosixPath(name.lower()).match("[!.]*.kml")]
            texts = [archive.read(name) for name in names]
    else:
        texts = [path.read_bytes()]
    top = Element("Document")
    for text in texts:
        try:
            declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']((?!utf)[\w-]+)""", text, re.IGNORECASE)
            stated = encoding or (declared[1].decode() if declared else None)
            root = ElementTree.fromstring(_declaring(decode_text(text, path.name, stated)))
        except (ElementTree.ParseError, ValueError, LookupError) as error:
            raise StudyError(f"it is not valid KML ({error}). Export it again.") from None
        for element in root.iter():
            element.tag = "gx:" * (_GOOGLE in element.tag) + element.tag.rpartition("}")[2]
        top.extend(root if root.tag == "kml" else [root])
    if next(top.iter("Placemark"), None) is None:
        raise StudyError("it has no placemarks. Links and pictures are not read: save the places themselves as KML.")
    return top


def _declaring(text: str) -> str:
    """With the usual prefixes declared, which many programs forget."""
    usual = {"gx": _GOOGLE, "xsi": "xsi", "atom": "atom"}
    lacking = "".join(f' xmlns:{prefix}="{name}"' for prefix, name in usual.items() if f"xmlns:{prefix}" not in text)
    return re.sub(r"<kml(?=[\s>])", f"<kml{lacking}", text.lstrip(), count=1)


def _groups(folder: Element) -> list[Element]:
    return [each for each in folder if each.tag in _GROUPS and next(each.iter("Placemark"), None) is not None]


def _folders(folder: Element, prefix: str) -> Iterator[tuple[str, Element]]:
    """Each folder below, by its path."""
    seen: list[str] = []
    for inner in _groups(folder):
        seen.append(own := (inner.findtext("name") or inner.tag).strip())
        own = prefix + own + f" (#{seen.count(own)})" * (seen.count(own) > 1)
        yield own, inner
        if own.count("/") < 100:
            yield from _folders(inner, f"{own}/")


def _bare(placemark: Element, folder: str) -> Element:
    """Its name, description, values and geometry."""
    kept = (
        "name",
        "description",
        "visibility",
        "TimeStamp",
        "TimeSpan",
        "Point",
        "LineString",
        "LinearRing",
        "Polygon",
        "MultiGeometry",
    )
    bare = Element("Placemark")
    bare.extend(each for each in placemark if each.tag in (*kept, "gx:Track", "gx:MultiTrack"))
    values = {"Folder": folder} | {each.get("name", ""): each.text or "" for each in placemark.iter("SimpleData")}
    values |= {each.get("name", ""): each.findtext("value") or "" for each in placemark.iter("Data")}
    data = SubElement(bare, "ExtendedData")
    for key, value in values.items():
        SubElement(SubElement(data, "Data", name=key), "value").text = value
    return bare
