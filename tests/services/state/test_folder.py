import os

import pytest

from streamgl.config import Mute
from streamgl.errors import InputError, StreamglError
from streamgl.pipeline import Pipeline
from streamgl.state.codec import NewerStateError
from streamgl_services.runtime.operator_commands import Command
from streamgl_services.runtime.overview import Overview
from streamgl_services.state import folder_channel
from streamgl_services.state.folder import StateFolder
from streamgl_services.state.folder_channel import FolderChannel
from tests.support.fleet import CONFIG, Fleet, as_json, differences


def save(path, *positions, network="line-0"):
    with StateFolder(path) as folder:
        list(folder.saved())
        for position in positions:
            folder.save(network, Pipeline(CONFIG, network), {"row": position}, Overview())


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
        folder.save("line-0", pipeline, {}, Overview())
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
        assert "next run" in FolderChannel(tmp_path).send(command)
    with StateFolder(tmp_path) as folder:
        assert folder.commands() == commands
        assert folder.commands() == []
    with StateFolder(tmp_path) as folder:
        assert folder.commands() == commands
        folder.save("line-0", Pipeline(CONFIG), {}, Overview())
    with StateFolder(tmp_path) as folder:
        assert folder.commands() == []


def test_a_run_that_does_not_take_a_command_is_not_said_to_have(tmp_path, monkeypatch):
    monkeypatch.setattr(folder_channel, "CONFIRM_SECONDS", 0.1)
    with StateFolder(tmp_path) as folder:
        assert "has not taken it" in FolderChannel(tmp_path).send(Command("line-0"))
        assert folder.commands() == [Command("line-0")]
