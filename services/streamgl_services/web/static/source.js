// Where the data comes from: the server's JSON, or the copy inside a report.

const REQUEST_TIMEOUT = 10 * SECOND;

/** One key for a sensor, `[name]`, or for an edge, `[name, name]` in either order. */
const keyOf = (sensors) => JSON.stringify([...sensors].sort());

function unpack(text, Kind) {
  return new Kind(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
}

/** The history of a sensor or an edge, as `{samples, stride, channels, coherence}`, or null. */
function pickSeries(all, sensors) {
  const key = keyOf(sensors);
  const table = sensors.length === 1 ? all.readings : all.strengths;
  const column = table.columns.find(([names]) => keyOf([names].flat()) === key);
  if (!column || !table.samples) return null;
  const samples = unpack(table.samples, Float64Array);
  const cells = unpack(column[1], Float32Array);
  const channels = [];
  for (let start = 0; start < cells.length; start += samples.length) {
    channels.push(cells.subarray(start, start + samples.length));
  }
  const coherence = all.coherences.find(([names]) => keyOf(names) === key)?.[1];
  return { samples, stride: table.stride, channels, coherence };
}

function serverSource() {
  async function get(path, parameters = []) {
    const signal = AbortSignal.timeout(REQUEST_TIMEOUT);
    const response = await fetch(`api/${path}?${new URLSearchParams(parameters)}`, { signal });
    if (response.status === 404 && parameters.length) return null; // it moved to another replica
    if (!response.ok) throw new Error(`HTTP ${response.status}`);
    return response.json();
  }
  return {
    kind: "live",
    fleet: () => get("networks"),
    network: (name) => get("network", [["network", name]]),
    async series(name, sensors) {
      const all = await get("series", [["network", name], ...sensors.map((s) => ["sensor", s])]);
      return all && pickSeries(all, sensors);
    },
  };
}

/** It answers at once, which printing relies on. */
function reportSource(report) {
  const network = (name) => report.networks.find((each) => each.name === name);
  return {
    kind: report.kind,
    fleet: () => report.fleet,
    network,
    series: (name, sensors) => pickSeries(network(name).series, sensors),
  };
}
