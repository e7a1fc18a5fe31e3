import contextlib

import pytest
from support.visa_servers import serving


@pytest.fixture
def new_stage():
    with contextlib.ExitStack() as stack:
        yield lambda *protocol, **options: stack.enter_context(serving(*protocol, **options))
