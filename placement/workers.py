"""Where pieces of work run: one after another in this process, or on a Dask cluster."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from placement.errors import StudyError
from placement.progress import Journal

S = TypeVar("S")
T = TypeVar("T")
R = TypeVar("R")

CONNECT_SECONDS = 20


@dataclass
class Workers:
    scheduler: Any = None
    """The address of a Dask scheduler, or a client."""
    tile_cells: int | None = None
    """The side of a tile. None leaves it to the size of the grid."""
    _client: Any = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.tile_cells is not None and (not isinstance(self.tile_cells, int) or self.tile_cells < 0):
            raise StudyError(f"a tile cannot be {self.tile_cells} cells wide. Give a whole number, or 0 for no tiles.")
        if not (self.scheduler is None or isinstance(self.scheduler, str) or hasattr(self.scheduler, "submit")):
            raise StudyError("the scheduler must be an address, such as tcp://127.0.0.1:8786, or a Dask client.")

    def __reduce__(self) -> tuple[type, tuple[None, int | None]]:
        return Workers, (None, self.tile_cells)  # a worker does its piece itself

    def run(self, work: Callable[[S, T], R], common: S, pieces: Sequence[T]) -> Iterator[tuple[int, R, list[str]]]:
        """Each piece's position, result and warnings, as they come. The warnings have not been issued."""
        if self.scheduler is None or not pieces:
            for at, piece in enumerate(pieces):
                yield at, *_quietly(work, common, piece)
            return
        client = self._connected()
        import cloudpickle
        import distributed

        with warnings.catch_warnings(action="ignore", category=UserWarning):  # about sending large arguments
            # As a task and not as scattered data, so that the scheduler can replace it when a worker is lost.
            shared = client.submit(cloudpickle.loads, cloudpickle.dumps(common), pure=False)
            pending = {client.submit(_quietly, work, shared, piece, pure=False): at for at, piece in enumerate(pieces)}
        try:
            for done in distributed.as_completed(pending, loop=client.loop):
                result, messages = done.result()
                yield pending.pop(done), result, messages
        except (distributed.KilledWorker, distributed.client.FutureCancelledError) as error:
            problem = f"the cluster could not finish the work ({type(error).__name__})."
            raise StudyError(f"{problem} Check its logs and memory, and run again: finished tiles are kept.") from None
        finally:
            for future in (*pending, shared):
                future.release()

    def _connected(self) -> Any:
        if not isinstance(self.scheduler, str):
            return self.scheduler
        if self._client is None:
            try:
                from distributed import Client

                self._client = Client(self.scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
                self._client.wait_for_workers(1, timeout=CONNECT_SECONDS)
            except ImportError:
                raise StudyError(
                    'a cluster needs Dask. In the project\'s folder, run: pip install ".[cluster]"'
                ) from None
            except (OSError, ValueError) as error:
                self._client = None
                problem = f"no Dask scheduler with a worker answers at {self.scheduler} ({error})."
                raise StudyError(f"{problem} Start 'dask scheduler' and 'dask worker ADDRESS'.") from None
        return self._client


def _quietly(work: Callable[[S, T], R], common: S, piece: T) -> tuple[R, list[str]]:
    with Journal().open(alone=True) as journal:
        return work(common, piece), journal.warnings
