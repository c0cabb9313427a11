import pytest


@pytest.fixture(autouse=True)
def no_report(request, monkeypatch):
    """Drawing it takes longer than these small runs do. A test with `report` draws it."""
    if "report" not in request.fixturenames:
        monkeypatch.setattr("mrtherm.report.report_html", lambda result: "")


@pytest.fixture
def report():
    pass
