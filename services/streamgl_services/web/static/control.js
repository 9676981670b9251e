// Acknowledge, accept and mute. With the control token the page sends the command, and without
// one it shows the command to copy.

const COMMAND_TIMEOUT = 55 * SECOND; // the server closes a connection after a minute
const MUTE_LENGTHS = {
  "30m": "30 minutes",
  "2h": "2 hours",
  "8h": "8 hours",
  "1d": "1 day",
  "7d": "7 days",
};
const MUTE_SAMPLES = [100, 1000, 10000]; // the lengths on offer where data has no time stamps
const COMMANDS = {
  ack: {
    title: "Acknowledge",
    effect: "Someone is on it. Reminders stop until it gets worse. It stays open.",
  },
  accept: {
    title: "Accept as normal",
    effect:
      "The monitor learns this as normal, and its like will not alert again. A stuck or silent sensor is retired. This cannot be undone.",
  },
  mute: {
    title: "Mute",
    effect:
      "For planned work. These sensors open no incident, and nothing is learned from them. An incident that is open stays open.",
  },
  unmute: { title: "Unmute", effect: "These sensors can open incidents again." },
};

const shellWord = (word) =>
  /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;

/** The banner's buttons: those commands that would change something. */
function commandButtons({ network, incident }) {
  const open = incident && isOpen(incident);
  const offered = {
    ack: open && !incident.acknowledged,
    accept: open || (incident?.ending === "resolved" && !incident.accepted_later),
    mute: network.sensors.length > 0 && (open || !incident),
    unmute: inForce(network).length > 0 && (open || !incident),
  };
  const buttons = Object.entries(COMMANDS).map(
    ([name, { title }]) =>
      offered[name] &&
      button(name === "ack" ? ".action.main" : ".action", "command", name, {}, title),
  );
  return present(buttons).length > 0 && h(".actions", {}, buttons);
}

class CommandDialog {
  #dialog = byId("command");
  #fields = byId("command-form").elements;
  #name = remembered("name");
  #tabToken = remembered("token", "sessionStorage");
  #deviceToken = remembered("token");
  #linkToken = null;

  /** `done` is called when the monitor has answered a command. */
  constructor(done) {
    const form = byId("command-form");
    form.addEventListener("input", () => this.#drawCommandLine());
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.#send().then(done);
    });
    this.#fields.close.addEventListener("click", () => this.#dialog.close());
    this.#fields.copy.addEventListener("click", () => this.#copy());
  }

  /** The demo's link carries the token. It must not stay in an address that people pass on. */
  takeTokenFromAddress() {
    const query = new URLSearchParams(location.hash.slice(1));
    if (!query.has("token")) return;
    this.#linkToken = query.get("token");
    this.#tabToken.set(this.#linkToken);
    query.delete("token");
    history.replaceState(null, "", `#${query}`);
  }

  /** It keeps the incident that was shown at this moment, whatever the page moves on to. */
  open(command, { fleet, scene, selection }) {
    const { network, incident } = scene;
    const fields = this.#fields;
    const ofSensors = command === "mute" || command === "unmute";
    this.asked = { command, network: network.name, incident: ofSensors ? null : incident.id };
    Object.assign(this, { network, control: fleet.control });
    const { title, effect } = COMMANDS[command];
    fill(byId("command-title"), `${title}: ${ofSensors ? network.name : incident.title}`);
    fill(byId("command-effect"), effect);
    fill(fields.send, title);
    this.#offerSensors(command, scene, selection);
    this.#offerLengths(network);
    fields.by.value = this.#name.get() ?? "";
    fields.comment.value = "";
    fields.token.value = this.#linkToken ?? this.#tabToken.get() ?? this.#deviceToken.get() ?? "";
    fields.keep.checked = Boolean(this.#deviceToken.get());
    const { enabled } = this.control;
    this.#show({
      inputs: true,
      sensors: ofSensors,
      span: command === "mute",
      signature: command !== "unmute",
      token: enabled && !fields.token.value,
      line: !enabled,
    });
    fields.send.hidden = !enabled;
    fields.copy.hidden = enabled || !this.control.target.length;
    fill(fields.close, enabled ? "Cancel" : "Close");
    this.#say("");
    this.#drawCommandLine();
    this.#dialog.showModal();
  }

  #offerSensors(command, { network, incident }, selection) {
    const known = (name) => network.sensors.some((sensor) => sensor.name === name);
    const suspects = incident?.sensors.filter(known) ?? [];
    const mutable = [suspects.slice(0, 1), selection?.filter(known) ?? [], suspects];
    const sets = command === "unmute" ? inForce(network).map((mute) => mute.sensors) : mutable;
    // In an incident the narrowest choice comes first, so that haste mutes no more than needed.
    const all = (incident ? [...sets, ["*"]] : [["*"], ...sets]).filter((set) => set.length);
    const options = [...groupBy(all, keyOf)].map(([value, [sensors]]) =>
      h("option", { value }, mutedNames({ sensors })),
    );
    this.#fields.sensors.replaceChildren(...options);
  }

  #offerLengths({ clock }) {
    const inSamples = MUTE_SAMPLES.map((count) => [count, plural(count, "sample")]);
    const lengths = clock ? Object.entries(MUTE_LENGTHS) : inSamples;
    this.#fields.span.replaceChildren(
      ...lengths.map(([value, text]) => h("option", { value }, text)),
    );
    this.#fields.span.selectedIndex = 1;
  }

  #show(parts) {
    for (const [part, wanted] of Object.entries(parts)) byId(`command-${part}`).hidden = !wanted;
  }

  #say(text, tone = "") {
    byId("command-result").className = tone;
    fill(byId("command-result"), text);
  }

  #request() {
    const { sensors, span, by, comment } = this.#fields;
    const request = { ...this.asked };
    if (!request.incident) request.sensors = JSON.parse(sensors.value);
    if (request.command === "mute" && this.network.clock) request.duration = span.value;
    else if (request.command === "mute") request.until = this.network.last + 1 + Number(span.value);
    if (request.command === "unmute") return request;
    return { ...request, by: by.value.trim(), comment: comment.value.trim() };
  }

  #drawCommandLine() {
    const { command, network, incident, sensors, duration, until, by, comment } = this.#request();
    const some = (sensors ?? []).filter((glob) => glob !== "*").map((glob) => ["sensors", glob]);
    const named = Object.entries({ network, incident, until: duration ?? until, by, comment });
    const flags = [...named, ...some]
      .filter(([, value]) => value)
      .flatMap(([flag, value]) => [`--${flag}`, `${value}`]);
    const { target } = this.control;
    const words = ["streamgl", command, ...target, ...flags].map(shellWord);
    const how = target.length
      ? "This page is read-only, as the monitor has no control token. Run this in a terminal, adding any options that you need to reach the monitor:"
      : "This run takes no commands. Start it with --state DIR, or with --control-token-file FILE.";
    fill(byId("command-line"), h("p", {}, how), target.length > 0 && h("pre", {}, words.join(" ")));
  }

  /** Only a page on localhost or https may write to the clipboard. Elsewhere the text is selected. */
  async #copy() {
    const line = byId("command-line").querySelector("pre");
    getSelection().selectAllChildren(line);
    try {
      await navigator.clipboard.writeText(line.textContent);
      this.#say("Copied.");
    } catch {
      this.#say("The command is selected. Copy it from there.");
    }
  }

  async #send() {
    const fields = this.#fields;
    if (fields.send.hidden) return; // Enter submits a form even then
    const token = fields.token.value.trim();
    this.#name.set(fields.by.value.trim());
    fields.send.disabled = true;
    this.#say("Waiting for the monitor…");
    const { status, message, waits } = await this.#post(token);
    fields.send.disabled = false;
    this.#say(message, status !== 200 ? "critical" : waits ? "warning" : "good");
    if (status === 401) {
      this.#linkToken = null;
      for (const store of [this.#tabToken, this.#deviceToken]) store.set(null);
      this.#show({ token: true });
      fields.token.select();
    }
    if (status !== 200) return;
    this.#tabToken.set(token);
    this.#deviceToken.set(fields.keep.checked && token);
    this.#show({ inputs: false });
    fields.send.hidden = true;
    fill(fields.close, "Close");
    fields.close.focus();
  }

  async #post(token) {
    if (!/^[ -~]+$/.test(token)) return { status: 401, message: "Enter the control token." };
    try {
      const response = await fetch("api/command", {
        method: "POST",
        headers: { Authorization: `Bearer ${token}`, "Content-Type": "application/json" },
        body: JSON.stringify(this.#request()),
        // Under the page's own policy, some browsers would hide the Origin that the server checks.
        referrerPolicy: "same-origin",
        signal: AbortSignal.timeout(COMMAND_TIMEOUT),
      });
      return { ...(await response.json()), status: response.status };
    } catch {
      return {
        message:
          "streamgl did not answer. See whether the command took effect before you repeat it.",
      };
    }
  }
}
