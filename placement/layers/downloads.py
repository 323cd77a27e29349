"""Fetching the files that a study names. Each is downloaded into the cache, checked, and only then put in place."""

import shutil
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from placement.cache import Cache
from placement.errors import StudyError, counted
from placement.files import replacing
from placement.layers.copernicus import TILE_BYTES
from placement.layers.providers import Made, Providers
from placement.layers.transfer import Download, Downloader, size_text
from placement.study.settings import StudySettings

IS_THERE = "is there already"


@dataclass(frozen=True)
class _Wanted:
    source: str
    study: StudySettings
    layer: str


def folder_of_downloads(cache: Cache) -> Path:
    return cache.somewhere() / "downloads"


def fetch_layers(studies: Iterable[StudySettings], cache: Cache, refresh: bool, dry_run: bool) -> dict[Path, str]:
    """What became of each file, or would. One failure does not stop the others, and all are raised at the end."""
    downloader = Downloader(folder_of_downloads(cache), refresh)
    providers, errors = Providers(downloader, cache), []
    wanted: dict[Path, _Wanted] = {}
    for study in studies:
        for name, layer in study.layers.items():
            for source, path in zip(layer.source, layer.path, strict=False):
                wanted.setdefault(path, _Wanted(source, study, name))
    done = dict.fromkeys(wanted, IS_THERE)
    for path, each in sorted(wanted.items(), key=lambda item: item[1].source.startswith("boundary:")):  # needs others
        try:
            with each.study.places.at("layers", each.layer):
                if refresh or not path.exists():
                    origin = providers.resolve(each.source, path, each.study.layers[each.layer], each.study)
                    done[path] = _foreseen(downloader, origin) if dry_run else _placed(downloader, origin, path)
        except StudyError as error:
            errors.append(error)
    if errors:
        raise StudyError("\n".join([errors[0].problem, *map(str, errors[1:])]), errors[0].place)
    return done


def _foreseen(downloader: Downloader, origin: Download | Made) -> str:
    if isinstance(origin, Made):
        lacking = sum(not downloader.has(tile) for tile in origin.tiles)
        if not lacking:
            return "will be written"
        return f"will be downloaded ({counted(lacking, 'tile')}, up to about {size_text(lacking * TILE_BYTES)})"
    if downloader.has(origin):
        return "will come from the cache"
    size = downloader.size(origin)
    return f"will be downloaded ({size_text(size) if size else 'the server tells no size'})"


def _placed(downloader: Downloader, origin: Download | Made, path: Path) -> str:
    if isinstance(origin, Made):
        content = origin.content()
        with replacing(path) as scratch:
            scratch.write_bytes(content)
        return "was written"
    cached = downloader.get(origin)
    with replacing(path) as scratch:
        shutil.copyfile(cached, scratch)
    return "was downloaded" if origin.url in downloader.fresh else "came from the cache"
