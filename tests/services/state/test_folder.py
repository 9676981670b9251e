import os

import pytest

from streamgl.config import Mute
from streamgl.errors import InputError, StreamglError
from streamgl.pipeline import Pipeline
from streamgl.state.codec import NewerStateError
from streamgl_services.runtime.operator_commands import Command
from streamgl_services.state.folder import StateFolder, send_command
from tests.support.fleet import CONFIG, Fleet, as_json, differences


def save(path, *positions, network="line-0"):
    with StateFolder(path) as folder:
        list(folder.saved())
        for position in positions:
            folder.save(network, Pipeline(CONFIG, network), {"row": position})


def rows(path):
    with StateFolder(path) as folder:
        return {network: position["row"] for network, _, position in folder.saved()}


def tear(path):
    (file,) = path.glob("*.state")
    file.write_bytes(file.read_bytes()[:-5])


@pytest.mark.parametrize("cut", [30, 400, 700])
def test_a_restored_monitor_goes_on_as_if_it_had_never_stopped(tmp_path, cut):
    fleet, pipeline = Fleet(networks=1, length=1200), Pipeline(CONFIG, "line-0")
    events = pipeline.update(fleet.readings("line-0", stop=cut)).events
    with StateFolder(tmp_path) as folder:
        folder.save("line-0", pipeline, {})
    with StateFolder(tmp_path) as folder:
        ((_, saved, _),) = folder.saved()
    pipeline, _ = Pipeline.from_state(saved, CONFIG)
    events += pipeline.update(fleet.readings("line-0", cut)).events + pipeline.flush().events
    assert differences(as_json(events), fleet.expected()["line-0"]) == []


def test_a_torn_snapshot_falls_back_to_the_one_before(tmp_path, caplog):
    save(tmp_path, 1, 2, 3)
    tear(tmp_path)
    assert rows(tmp_path) == {"line-0": 2}
    assert "is damaged" in caplog.text


def test_a_torn_snapshot_never_displaces_the_whole_one(tmp_path):
    save(tmp_path, 1, 2)
    tear(tmp_path)
    save(tmp_path, 3)
    tear(tmp_path)
    assert rows(tmp_path) == {"line-0": 1}


def test_a_full_disk_is_explained_and_keeps_the_last_snapshot(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    save(tmp_path, 1)
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with pytest.raises(StreamglError, match="No space left"):
            save(tmp_path, 2)
    assert rows(tmp_path) == {"line-0": 1}


def test_a_newer_format_is_refused_and_left_untouched(tmp_path):
    save(tmp_path, 1, 2)
    (file,) = tmp_path.glob("*.state")
    file.write_bytes(b"SGLSTATE\x00\x63 anything at all")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(NewerStateError, match=file.name):
        save(tmp_path, 3)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_second_writer_is_refused(tmp_path):
    with StateFolder(tmp_path), pytest.raises(InputError, match="Another streamgl"):
        save(tmp_path, 1)


def test_any_name_stays_inside_the_folder_and_apart_from_others(tmp_path):
    names = ["../up", "Pump", "pump", "a/b", "a_b", "ü" * 200, ".state"]
    for row, name in enumerate(names):
        save(tmp_path / "state", row, network=name)
    assert rows(tmp_path / "state") == {name: row for row, name in enumerate(names)}
    assert [path.name for path in tmp_path.iterdir()] == ["state"]


def test_a_command_waits_until_a_snapshot_holds_its_effect(tmp_path):
    save(tmp_path, 1)
    commands = [Command("line-0", mute=Mute(until=5, sensors=("s*",))), Command("line-0")]
    for command in commands:
        assert "next run" in send_command(tmp_path, command)
    with StateFolder(tmp_path) as folder:
        assert folder.commands() == commands
        assert folder.commands() == []
    with StateFolder(tmp_path) as folder:
        assert folder.commands() == commands
        folder.save("line-0", Pipeline(CONFIG), {})
    with StateFolder(tmp_path) as folder:
        assert folder.commands() == []


def test_a_command_reaches_a_run_under_way(tmp_path):
    with StateFolder(tmp_path) as folder:
        assert "under way" in send_command(tmp_path, Command("line-0"))
        assert folder.commands() == [Command("line-0")]


def test_a_mistaken_command_names_what_there_is(tmp_path):
    with pytest.raises(InputError, match="neither a --state folder"):
        send_command(tmp_path, Command("line-0"))
    save(tmp_path, 1)
    with pytest.raises(InputError, match=r"no network 'line-9'.*'line-0'"):
        send_command(tmp_path, Command("line-9"))
    with pytest.raises(InputError, match=r"no incident 'x'.*none"):
        send_command(tmp_path, Command("line-0", incident="x"))


def test_any_incident_that_the_pipeline_can_accept_passes_the_check(tmp_path, monkeypatch):
    monkeypatch.setattr(Pipeline, "acceptable_incidents", lambda self: ["closed"])
    save(tmp_path, 1)
    assert "takes effect" in send_command(tmp_path, Command("line-0", incident="closed"))
