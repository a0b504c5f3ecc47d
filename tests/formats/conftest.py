import warnings

import pytest

from ibea_async import InputWarning, read_instance


@pytest.fixture
def read(tmp_path):
    """Gives the instance in some text or bytes, and the warnings."""

    def write_and_read(content, **options):
        (tmp_path / "bids").write_bytes(content if isinstance(content, bytes) else content.encode())
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            instance = read_instance(tmp_path / "bids", **options)
        return instance, "\n".join(str(warning.message) for warning in caught)

    return write_and_read
