import json
import os
import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pytest

from placement import StudyError
from placement.layers.wkb import from_wkb
from tests import fuzzing


@pytest.mark.parametrize("name", ["numbers", "sheets", "wkt", "records", "overpass"])
def test_damaged_text_is_read_or_refused(name):
    outcomes = fuzzing.fuzz(name, 300)
    assert outcomes["read"] > 5 and outcomes["refused"] > 5


@pytest.mark.parametrize("name", ["wkb", "pbf"])
def test_compiled_parsers_stay_within_their_arrays(name, tmp_path):
    """In a process of its own, whose loops are compiled anew with their bounds checked."""
    checked = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-m", "tests.fuzzing", name, "3000"]
    done = subprocess.run(command, env=checked, cwd=Path(__file__).parents[3], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    outcomes = json.loads(done.stdout)
    assert outcomes["bounds_checked"] and outcomes["read"] > 100 and outcomes["refused"] > 100


@pytest.mark.parametrize("whole", fuzzing.WKB)
def test_geometry_that_is_cut_anywhere_is_never_read_as_fewer_parts(whole):
    for length in range(1, len(whole)):
        with pytest.raises(StudyError, match="damaged geometry"):
            from_wkb(pa.array([whole[:length]]))
