import pytest
from support.campaigns import new_optimizer

from asktell_spsa import Campaign


@pytest.fixture
def campaign():
    return Campaign.create("c", new_optimizer(budget=4))
