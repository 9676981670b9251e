"""Documents with lists, in the shapes that tools send, and the readings that each one holds.

A reading is (sensor, seconds after the first time, value).
"""
# ruff: noqa: E501

from streamgl.readings import STALE
from tests.services.formats.wire.decoding import SECONDS as T

MS, NS = T * 1000, T * 10**9
ISO, NEXT = "2026-03-01T10:15:00Z", "2026-03-01T10:16:00Z"


def series(name):
    return [(name, 0, 1.5), (name, 60, 2.5)]


def tqv(seconds, value, quality="GOOD"):
    time = {"timeInSeconds": seconds, "offsetInNanos": 0}
    return {"timestamp": time, "quality": quality, "value": {"doubleValue": value}}


def attribute(key, text):
    return {"key": key, "value": {"stringValue": text}}


def data_point(room, **value):
    times = {"startTimeUnixNano": str(NS - 10**12), "timeUnixNano": str(NS)}
    return {"attributes": [attribute("room", room)], **times, **value}


def data_set(writer, kind, payload):
    return {
        "DataSetWriterId": writer, "SequenceNumber": 9, "MessageType": kind, "Timestamp": NEXT,
        "MetaDataVersion": {"MajorVersion": 1, "MinorVersion": 0}, "Payload": payload,
    }  # fmt: skip


# fmt: off
SHAPES = {
    "OPC UA, two writers": (
        {"MessageId": "27", "MessageType": "ua-data", "PublisherId": "plc", "Messages": [
            data_set(1, "ua-deltaframe", {
                "heat": {"Value": 1.5, "SourceTimestamp": ISO, "ServerTimestamp": NEXT},
                "clamped": {"Value": 2, "StatusCode": {"Code": 0x300000, "Symbol": "GoodClamped"}},
                "broken": {"Value": 0, "StatusCode": 0x808C0000},
                "gone": {"Status": {"Code": 0x80310000}},
            }),
            data_set(2, "ua-keyframe", {
                "heat": {"Value": {"Type": 11, "Body": 3.5}, "SourceTimestamp": ISO},
                "raw": 4, "amps": {"Value": [5, 6]},
            }),
            {"DataSetWriterId": 3, "MessageType": "ua-keepalive", "SequenceNumber": 4},
        ]},
        [("plc.1.heat", 0, 1.5), ("plc.1.clamped", 60, 2), ("plc.1.broken", 60, STALE),
         ("plc.1.gone", 60, STALE), ("plc.2.heat", 60, 3.5), ("plc.2.raw", 60, 4),
         ("plc.2.amps.0", 60, 5), ("plc.2.amps.1", 60, 6)],
    ),
    "OPC UA, one message": (data_set(1, "ua-keyframe", {"heat": 1.5}), [("1.heat", 60, 1.5)]),
    "OPC UA, no header": (
        {"heat": {"Value": 1.5, "SourceTimestamp": ISO},
         "flow": {"Value": 0, "StatusCode": 2**31, "SourceTimestamp": ISO}},
        [("heat.Value", 0, 1.5), ("flow.Value", 0, STALE)],
    ),
    "SiteWise notification": (
        {"type": "PropertyValueUpdate", "payload": {"assetId": "a", "propertyId": "p", "values": [
            tqv(T, 1.5), tqv(T + 60, 2.5), tqv(T + 120, 0, "BAD")]}},
        [*series("a.p"), ("a.p", 120, STALE)],
    ),
    "SiteWise batch": (
        {"entries": [
            {"entryId": "1", "propertyAlias": "/kiln/heat", "propertyValues": [tqv(T, 1.5)]},
            {"entryId": "2", "assetId": "a", "propertyId": "p", "propertyValues": [tqv(T, 2)]}]},
        [("/kiln/heat", 0, 1.5), ("a.p", 0, 2)],
    ),
    "ThingsBoard gateway": (
        {"Pump A": [{"ts": MS, "values": {"amps": 1.5}}, {"ts": MS + 60_000, "values": {"amps": 2.5}}],
         "Pump B": [{"ts": MS, "values": {"amps": 3, "on": True}}]},
        [*series("Pump A.amps"), ("Pump B.amps", 0, 3), ("Pump B.on", 0, 1)],
    ),
    "ThingsBoard history": (
        {"heat": [{"ts": MS, "value": "1.5"}, {"ts": MS + 60_000, "value": "2.5"}],
         "flow": [{"ts": MS, "value": "3"}]},
        [*series("heat"), ("flow", 0, 3)],
    ),
    "Prometheus range": (
        {"status": "success", "isPartial": False, "data": {"resultType": "matrix", "result": [
            {"metric": {"__name__": "heat", "room": "a"}, "values": [[T, "1.5"], [T + 60, "2.5"]]},
            {"metric": {"room": "b"}, "values": [[T, "3"], [T + 60, "+Inf"]]}]}},
        [*series("heat,room=a"), ("value,room=b", 0, 3), ("value,room=b", 60, STALE)],
    ),
    "Prometheus instant": (
        {"status": "success", "data": {"resultType": "vector", "result": [
            {"metric": {"__name__": "heat", "room": "a"}, "value": [T, "1.5"]}]}},
        [("heat,room=a", 0, 1.5)],
    ),
    "OTLP": (
        {"resourceMetrics": [{
            "resource": {"attributes": [
                attribute("service.name", "gw"), attribute("telemetry.sdk.version", "1.2")]},
            "scopeMetrics": [{"scope": {"name": "meter", "version": "1.0"}, "metrics": [
                {"name": "heat", "unit": "Cel", "gauge": {"dataPoints": [
                    data_point("a", asDouble=1.5), data_point("b", asDouble=2.5)]}},
                {"name": "starts", "sum": {"aggregationTemporality": 2, "isMonotonic": True,
                                           "dataPoints": [data_point("a", asInt="7", flags=0)]}},
                {"name": "wait", "histogram": {"dataPoints": [data_point(
                    "a", count="2", sum=3.0, bucketCounts=["1", "1"], explicitBounds=[1.0])]}},
            ]}]}]},
        [("heat,room=a,service.name=gw", 0, 1.5), ("heat,room=b,service.name=gw", 0, 2.5),
         ("starts,room=a,service.name=gw", 0, 7), ("wait.count,room=a,service.name=gw", 0, 2),
         ("wait.sum,room=a,service.name=gw", 0, 3)],
    ),
    "Tasmota channels": (
        {"Time": ISO, "ENERGY": {"Power": [1.5, 2.5], "Voltage": 230}},
        [("ENERGY.Voltage", 0, 230), ("ENERGY.Power.0", 0, 1.5), ("ENERGY.Power.1", 0, 2.5)],
    ),
    "Shelly meters": (
        {"time": "11:15", "unixtime": T, "temperature": 40, "meters": [
            {"power": 1.5, "timestamp": T + 3600, "counters": [1, 2, 3]},
            {"power": 2.5, "timestamp": T + 3600, "counters": [1, 2, 3]}]},
        [("temperature", 0, 40), ("meters.0.power", 0, 1.5), ("meters.1.power", 0, 2.5)],
    ),
    "labelled parts": (
        {"ts": T, "device": "d", "lines": [{"phase": "L2", "amps": 2}, {"phase": "L1", "amps": 1}]},
        [("d.lines.L2.amps", 0, 2), ("d.lines.L1.amps", 0, 1)],
    ),
    "numbered channels": (
        {"ts": T, "data": [{"ch": 1, "heat": 1.5}, {"ch": 2, "heat": 2.5}]},
        [("data.1.heat", 0, 1.5), ("data.2.heat", 0, 2.5)],
    ),
    "vector value": (
        {"time": T, "sensor": "tilt", "value": [1, 2]}, [("tilt.0", 0, 1), ("tilt.1", 0, 2)],
    ),
    "devices with sensors": (
        {"timestamp": ISO, "ok": True, "devices": [
            {"id": "a", "battery": 90, "sensors": [{"type": "heat", "value": 1.5}]},
            {"id": "b", "battery": 80, "sensors": [{"type": "heat", "value": 2.5}]}]},
        [("a.heat", 0, 1.5), ("a.battery", 0, 90), ("b.heat", 0, 2.5), ("b.battery", 0, 80)],
    ),
    "devices with times": (
        {"devices": [{"id": "a", "ts": T, "heat": 1.5}, {"id": "b", "ts": T, "heat": 2.5}]},
        [("a.heat", 0, 1.5), ("b.heat", 0, 2.5)],
    ),
    "buffered rows": (
        {"device": "d", "ts": T + 60, "battery": 90,
         "samples": [{"ts": T, "heat": 1.5}, {"ts": T + 60, "heat": 2.5}]},
        [*series("d.heat"), ("d.battery", 60, 90)],
    ),
    "paged reply": (
        {"success": True, "hasMore": False, "count": 2, "page": 1, "results": [
            {"observed_at": ISO, "heat": 1.5}, {"observed_at": NEXT, "heat": 2.5}]},
        series("heat"),
    ),
    "Graphite": (
        [{"target": "energy", "datapoints": [[1.8e9, T], [1.8e9 + 7, T + 60], [1.8e9 + 9, T + 120]]},
         {"target": "heat", "datapoints": [[1.5, T], [2.5, T + 60]]}],
        [("energy", 0, 1.8e9), ("energy", 60, 1.8e9 + 7), ("energy", 120, 1.8e9 + 9), *series("heat")],
    ),
    "InfluxQL": (
        {"results": [{"statement_id": 0, "series": [{
            "name": "room", "tags": {"id": "a"}, "columns": ["time", "heat"],
            "values": [[ISO, 1.5], [NEXT, 2.5]]}]}]},
        series("room.heat,id=a"),
    ),
    "VictoriaMetrics": (
        {"metric": {"__name__": "heat", "room": "a"}, "values": [1.5, 2.5],
         "timestamps": [MS, MS + 60_000]},
        series("heat,room=a"),
    ),
    "CloudWatch": (
        {"MetricDataResults": [{"Id": "m1", "Label": "heat", "Timestamps": [ISO, NEXT],
                                "Values": [1.5, 2.5], "StatusCode": "Complete"}], "Messages": []},
        series("heat"),
    ),
    "OpenTSDB": (
        [{"metric": "heat", "tags": {"room": "a"}, "dps": {str(T): 1.5, str(T + 60): 2.5}}],
        series("heat,room=a"),
    ),
    "Datadog": (
        {"series": [{"metric": "heat", "type": 3, "interval": 60, "points": [
            {"timestamp": T, "value": 1.5}, {"timestamp": T + 60, "value": 2.5}]}]},
        series("heat"),
    ),
    "collectd": (
        [{"values": [1.5, 2.5], "dsnames": ["rx", "tx"], "dstypes": ["gauge", "gauge"], "time": T,
          "interval": 10.0, "host": "h", "plugin": "net", "plugin_instance": "eth0"}],
        [("h.net.eth0.rx", 0, 1.5), ("h.net.eth0.tx", 0, 2.5)],
    ),
    "Open-Meteo": (
        {"latitude": 52.5, "elevation": 38.0, "hourly": {
            "time": [ISO, NEXT], "heat": [1.5, 2.5], "rain": [0, None]}},
        [*series("hourly.heat"), ("hourly.rain", 0, 0), ("hourly.rain", 60, None)],
    ),
    "shared times": (
        {"timestamps": [ISO, NEXT], "series": [{"name": "heat", "values": [1.5, 2.5]}]},
        series("heat"),
    ),
    "pandas, split": (
        {"columns": ["heat"], "index": [MS, MS + 60_000], "data": [[1.5], [2.5]]}, series("heat"),
    ),
    "pandas, columns": ({"heat": {str(MS): 1.5, str(MS + 60_000): 2.5}}, series("heat")),
    "pandas, index": ({ISO: {"heat": 1.5}, NEXT: {"heat": 2.5}}, series("heat")),
    "Home Assistant": (
        [[{"entity_id": "heat", "state": "1.5", "last_changed": ISO},
          {"entity_id": "heat", "state": "2.5", "last_changed": NEXT}]],
        series("heat"),
    ),
    "PI Web API": (
        {"Items": [{"WebId": "F1", "Name": "heat", "Items": [
            {"Timestamp": ISO, "Value": 1.5, "Good": True, "Questionable": False},
            {"Timestamp": NEXT, "Value": 0, "Good": False, "Questionable": False}]}]},
        [("heat", 0, 1.5), ("heat", 60, STALE)],
    ),
    "series by sensor": (
        {"sensor": "heat", "values": [{"id": 881, "ts": T, "value": 1.5},
                                      {"id": 882, "ts": T + 60, "value": 2.5}]},
        series("heat"),
    ),
    "Zabbix": (
        {"jsonrpc": "2.0", "id": 1, "result": [
            {"itemid": "7", "clock": str(T), "value": "1.5"},
            {"itemid": "7", "clock": str(T + 60), "value": "2.5"}]},
        series("7"),
    ),
    "EdgeX": (
        {"id": "e1", "origin": NS, "readings": [
            {"id": "r1", "origin": NS, "deviceName": "d", "resourceName": "heat",
             "valueType": "Float32", "value": "1.5e+00"}]},
        [("d.heat", 0, 1.5)],
    ),
    "ThingSpeak": (
        {"channel": {"id": 9, "latitude": "40.4", "created_at": ISO}, "feeds": [
            {"created_at": ISO, "entry_id": 1, "field1": "1.5"},
            {"created_at": NEXT, "entry_id": 2, "field1": "2.5"}]},
        series("field1"),
    ),
    "Cloud Monitoring": (
        {"timeSeries": [{"metric": {"type": "heat"}, "points": [
            {"interval": {"startTime": ISO, "endTime": NEXT}, "value": {"doubleValue": 1.5}}]}]},
        [("value,type=heat", 60, 1.5)],
    ),
    "unknown words, one moment": (
        {"ok": True, "time": ISO, "rooms": [
            {"where": "hall", "heat": 1.5, "last_service_date": "2020-01-01 10:00"},
            {"where": "loft", "heat": 2.5, "last_service_date": "2021-01-01 10:00"}]},
        [("rooms.hall.heat", 0, 1.5), ("rooms.loft.heat", 0, 2.5)],
    ),
    "unknown words, own times": (
        {"log": [{"wann": ISO, "wo": "hall", "value": 1.5}, {"wann": ISO, "wo": "loft", "value": 2}]},
        [("log.hall", 0, 1.5), ("log.loft", 0, 2)],
    ),
    "text that is no name": (
        {"rows": [{"ts": T, "phase_of_run": "warm", "heat": 1.5},
                  {"ts": T + 60, "phase_of_run": "hot", "heat": 2.5}]},
        series("heat"),
    ),
    "Sensor.Community": (
        {"id": 88, "timestamp": ISO, "sensor": {"id": 5}, "sensordatavalues": [
            {"id": 901, "value": "1.5", "value_type": "P1"}]},
        [("sensordatavalues.5.P1", 0, 1.5)],
    ),
    "USGS": (
        {"value": {"timeSeries": [{
            "name": "flow", "variable": {"variableCode": [{"value": "00060", "variableID": 4}]},
            "values": [{"value": [{"value": "1.5", "qualifiers": ["P"], "dateTime": ISO}]}]}]}},
        [("flow", 0, 1.5)],
    ),
    "row of names": ([["time", "heat"], [ISO, 1.5], [NEXT, 2.5]], series("heat")),
    "list of alarms": (
        {"ts": T, "heat": 1.5, "alarms": [{"ts": T - 600, "code": 7}], "notes": ["a"]},
        [("heat", 0, 1.5)],
    ),
}
# fmt: on
