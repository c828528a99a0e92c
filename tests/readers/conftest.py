import numpy as np
import pandas as pd
import pytest

import geodrift


@pytest.fixture
def frame():
    """30 rows of t, x and y, with three decimals."""
    return pd.read_csv(geodrift.example_path()).head(30).round(3)


@pytest.fixture
def read_file(tmp_path):
    def read(content, **options):
        path = tmp_path / "data"  # the content alone must tell the format
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return geodrift.read(path, **options)

    return read


@pytest.fixture
def assert_read(frame):
    def check(reading, names=("x", "y"), t=None):
        assert reading.observations.names == names
        np.testing.assert_array_equal(reading.observations.x, frame[["x", "y"]])
        np.testing.assert_allclose(reading.observations.t, frame.t if t is None else t, rtol=1e-12)

    return check
