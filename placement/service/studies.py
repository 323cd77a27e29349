"""Opening a study for the service: confined, within its limits, and kept while its files stay the same."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from placement.cache import Cache, default_folder
from placement.errors import StudyError
from placement.land.region import region_grid
from placement.layers.collection import Layers
from placement.planning.scenarios import StudyData
from placement.progress import Journal
from placement.service.confinement import Confinement, without
from placement.workers import Workers

MOST_KEPT = 3


class Shelf:
    def __init__(self, data: Path, state: Path, max_cells: int) -> None:
        self.confinement, self.uploads, self.max_cells = Confinement(data), state.resolve() / "uploads", max_cells
        self._cache, self._lock = Cache(default_folder()), threading.Lock()
        self._kept: dict[str, tuple[list[Any], StudyData]] = {}

    def open(self, path: str, uploaded: bool) -> StudyData:
        """`path` is within the uploads or the data folder."""
        with self._lock, self.discreetly(), Journal().open(alone=True):
            source, stamps = self.confinement.read(
                (self.uploads if uploaded else self.confinement.root) / path, uploaded
            )
            earlier, study = self._kept.pop(path, (None, None))
            if study is None or earlier != stamps:
                study = StudyData(source, self._cache, Workers())
                self._require_size(study)
            self._kept = dict([*self._kept.items(), (path, (stamps, study))][-MOST_KEPT:])
            return study

    @contextmanager
    def discreetly(self) -> Iterator[None]:
        """Errors do not say where the service's folders are."""
        try:
            yield
        except (StudyError, OSError) as error:
            raise StudyError(self.hidden(str(error))) from None

    def hidden(self, message: str) -> str:
        """With files named from the data folder on, and without the places of the service's other folders."""
        names = {self.confinement.root: "", self.uploads: "upload ", self.uploads.parent: "state/"}
        names[default_folder().absolute()] = "cache/"
        for folder in sorted(names, key=lambda path: len(str(path)), reverse=True):  # one may lie in another
            message = without(folder, message, names[folder])
            message = message.replace(str(folder), names[folder].rstrip("/ ") or ".")
        return message

    def _require_size(self, study: StudyData) -> None:
        for settings in study.scenarios.values():
            grid = region_grid(Layers(settings, self._cache), settings.region, settings.grid)[0]
            if (cells := grid.rows * grid.columns) > self.max_cells:
                problem = f"this grid has {cells:,} cells, and the service allows {self.max_cells:,}."
                raise StudyError(
                    f"{problem} Use larger cells or a smaller region.", settings.places.of("grid", "cell_m")
                )
