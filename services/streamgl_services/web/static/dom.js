// Building and updating elements. Text only ever enters the page as text nodes.
// The scripts in this folder share one scope: document.py joins them in order.

const byId = (id) => document.getElementById(id);
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** `h("p.note", {title: "x"}, "text")`. Falsy children are left out. */
function h(selector, attributes, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag || "div");
  if (classes.length) element.className = classes.join(" ");
  return populate(element, attributes, children);
}

function svg(tag, attributes, ...children) {
  return populate(
    document.createElementNS("http://www.w3.org/2000/svg", tag),
    attributes,
    children,
  );
}

function populate(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (value !== null && value !== undefined) setAttribute(element, name, value);
  }
  for (const child of present(children)) element.append(child);
  return element;
}

/** A button that app.js answers by the name of its action. */
function button(classes, action, value, attributes, ...children) {
  const data = { "data-do": action, "data-value": JSON.stringify(value) };
  return h(`button${classes}`, { ...data, ...attributes }, children);
}

function choices(action, options, chosen) {
  return Object.entries(options).map(([value, text]) =>
    button("", action, value, { "aria-pressed": value === chosen }, text),
  );
}

function setAttribute(element, name, value) {
  // The content security policy allows styles through the CSSOM, but not as an attribute.
  if (name === "style") element.style.cssText = value;
  else element.setAttribute(name, value);
}

/** Change only what differs, so that a refresh keeps focus, scrolling and selected text. */
function fill(parent, ...children) {
  const wanted = present(children).map((child) =>
    child instanceof Node ? child : new Text(child),
  );
  wanted.forEach((node, index) => {
    const old = parent.childNodes[index];
    if (!old) parent.append(node);
    else if (old.nodeName !== node.nodeName) old.replaceWith(node);
    else if (!old.isEqualNode(node)) patch(old, node);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

function patch(old, node) {
  if (node instanceof Text) {
    old.data = node.data;
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (!node.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of node.attributes) setAttribute(old, name, value);
  fill(old, [...node.childNodes]);
}

/** A value that outlasts a reload. A browser may refuse a page its storage. */
function remembered(key, storage = "localStorage") {
  const attempt = (use) => {
    try {
      return use(window[storage], `streamgl.${key}`);
    } catch {
      return null;
    }
  };
  return {
    get: () => attempt((store, name) => store.getItem(name)),
    set: (value) =>
      attempt((store, name) => (value ? store.setItem(name, value) : store.removeItem(name))),
  };
}

function showTip(x, y, ...children) {
  const tip = byId("tip");
  const stage = byId("stage");
  fill(tip, children);
  tip.hidden = false;
  tip.style.left = `${clamp(x + 14, 0, stage.clientWidth - tip.offsetWidth)}px`;
  tip.style.top = `${y + 60 > stage.clientHeight ? y - tip.offsetHeight - 10 : y + 14}px`;
}

function hideTip() {
  byId("tip").hidden = true;
}
