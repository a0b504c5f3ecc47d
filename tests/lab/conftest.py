import pytest

from ibea_async.lab.checking import checker


@pytest.fixture(autouse=True)
def fewer_orders(request, monkeypatch):
    """Trying every order of arrival takes seconds, so only the built-in rules get them all."""
    if "built_in_rules_pass" not in request.node.name:
        monkeypatch.setattr(checker, "_MAX_STATES_PER_INSTANCE", 20)
