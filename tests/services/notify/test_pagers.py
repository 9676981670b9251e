"""One page follows an incident, on stand-ins for the paging services."""

from uuid import UUID

import pytest
from markdown_it import MarkdownIt

from streamgl.errors import InputError
from streamgl_services.notify.transports import open_endpoints
from streamgl_services.notify.webhooks import Webhook
from tests.support.builders import event
from tests.support.command import SMALL, incidents, streamgl
from tests.support.pagers import KEY, Ilert, Jira, Opsgenie, PagerDuty, SplunkOnCall
from tests.support.receiver import Receiver


def endpoint_for(url):
    (endpoint,) = open_endpoints([(url, "The URL")])
    return endpoint


@pytest.mark.parametrize("service", [PagerDuty, Opsgenie, Jira, SplunkOnCall, Ilert])
def test_a_page_is_opened_acknowledged_rung_again_and_closed_by_any_process(service):
    def tell(alert, state, **changes):
        told = event("incident", 1, ["flow"], state, alert, summary="long " * 400, **changes)
        endpoint_for(pager.url()).send([told], "http://127.0.0.1:9464/")
        return dict(pager.states())

    with service() as pager:
        tell("a", "firing", severity="warning")
        assert tell("b", "firing") == {"a": "triggered", "b": "triggered"}
        assert tell("b", "updated", reason="reminder")["b"] == "triggered"
        assert tell("a", "updated", acknowledged=True, by="ann")["a"] == "acknowledged"
        assert pager.rings == ["a", "b"]
        assert tell("a", "updated", escalated=True)["a"] == "triggered"
        assert pager.rings == ["a", "b", "a"]
        assert tell("a", "resolved") == {"a": "resolved", "b": "triggered"}
        tell("b", "accepted")
    assert {page.state for page in pager.pages} == {"resolved"}
    assert pager.pages[0].summary.startswith("WARNING in plant: long")


def test_a_run_closes_each_page_that_it_opened(plant, plant_events):
    with PagerDuty() as pager:
        url = f"{pager.url()}&action=map&group=pumps&+site=north"
        assert streamgl("run", plant, *SMALL, "--notify", url).status == 0
    ended = {each["incident"] for each in incidents(plant_events, "resolved")}
    assert set(pager.rings) == {each["incident"] for each in incidents(plant_events)}
    assert {key for key, state in pager.states() if state == "resolved"} == ended != set()
    payload = pager.bodies[0]["payload"]
    assert (payload["group"], payload["custom_details"]["site"]) == ("pumps", "north")


def test_another_service_with_keys_gets_the_incidents_id():
    with Receiver() as service:
        endpoint = endpoint_for(f"{service.base.replace('http', 'goalert')}/{UUID(KEY)}")
        for state in ("firing", "updated", "resolved"):
            endpoint.send([event("incident", 1, ["flow"], state, "a")], None)
    assert [(b["dedup"], b.get("action")) for b in service.bodies] == [("a", None), ("a", "close")]


def test_a_pasted_teams_address_gets_a_message_and_not_an_event():
    """Opening an endpoint sends nothing."""
    url = (
        "https://prod-1.westus.logic.azure.com:443/workflows/abc/triggers/manual/paths/invoke"
        "?api-version=2016-06-01&sp=%2Ftriggers%2Fmanual%2Frun&sv=1.0&sig=secret"
    )
    assert not isinstance(endpoint_for(url), Webhook)
    assert isinstance(endpoint_for(f"{url}#event"), Webhook)
    assert isinstance(endpoint_for("https://127.0.0.1/hook"), Webhook)
    with pytest.raises(InputError, match="Teams connector"):
        endpoint_for("https://plant.webhook.office.com/webhookb2/secret")


def test_teams_gets_one_card_in_which_a_comment_mentions_nobody(tmp_path, monkeypatch):
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "cert.pem"))
    comment = "<at>ann@plant.example</at> **now**"
    told = event("incident", 1, ["flow"], "updated", "a", acknowledged=True, comment=comment)
    with Receiver(lambda _: 202).with_tls(tmp_path) as teams:
        url = f"{teams.base.replace('http', 'workflows')}/abc/secret"
        endpoint_for(url).send([told], "http://127.0.0.1:9464/")
    ((attachment,),) = (body["attachments"] for body in teams.bodies)
    card = attachment["content"]
    title, body = (block["text"] for block in card["body"] if block["type"] == "TextBlock")
    assert (card["type"], title) == ("AdaptiveCard", "streamgl: ACKNOWLEDGED in plant, flow")
    assert "entities" not in card["msteams"]
    shown = MarkdownIt().render(body)
    assert "&lt;at&gt;ann@\u200bplant.example&lt;/at&gt; **now**" in shown
    assert "http://127.0.0.1:9464/#network=plant&amp;incident=a" in shown
