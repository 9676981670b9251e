import pytest

from streamgl_services.notify import notifier, sender


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(sender, "FIRST_RETRY_SECONDS", 0.01)
    monkeypatch.setattr(sender, "LONGEST_RETRY_SECONDS", 0.1)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")


@pytest.fixture
def impatient(monkeypatch):
    """For a run that is to end while its endpoint is dead."""
    monkeypatch.setattr(notifier, "PATIENCE_SECONDS", 0.5)
