// Describing the page, and bringing it into line with a description.
// Text only ever goes in as text nodes, so nothing that a feed or a user says can become markup.

export const $ = (id) => document.getElementById(id);

class Tag {
  constructor(name, attributes, children) {
    Object.assign(this, { name, attributes, children });
  }
}

// As in el("a.muted", { href }, "text"). An attribute "on…" is a handler, and `key` tells an element from its siblings.
export function el(selector, ...children) {
  const [name, ...classes] = selector.split(".");
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  return new Tag(name, { ...attributes, class: [...classes, attributes.class].join(" ").trim() || null }, children);
}

const described = new WeakMap(); // The tag that each element was last made to match.
const identity = (tag) =>
  tag instanceof Tag ? `${tag.name} ${tag.attributes.key ?? tag.attributes.id ?? ""}` : "text";

// Changes only what differs, so that focus, selection and scrolling survive. A child that is a node is put in as it is.
export function fill(box, ...children) {
  const focused = document.activeElement,
    around = [];
  if (box.contains(focused)) for (let node = focused; node; node = node.parentElement) around.push(node);
  patch(box, children, around);
  // What had the focus has gone, so the nearest thing around it takes it.
  if (around.length && !focused.isConnected)
    around.find((node) => node.isConnected && node.hasAttribute("tabindex"))?.focus({ preventScroll: true });
}

function patch(box, children, around) {
  const spare = new Map();
  for (const node of box.childNodes) {
    if (node instanceof Element && !described.has(node)) continue;
    const key = identity(described.get(node));
    if (spare.has(key)) spare.get(key).push(node);
    else spare.set(key, [node]);
  }
  const wanted = children.flat(Infinity).filter((child) => child || child === 0);
  const nodes = wanted.map((child) =>
    child instanceof Node ? child : update(spare.get(identity(child))?.shift(), child, around),
  );
  const kept = new Set(nodes);
  for (const node of [...box.childNodes]) if (!kept.has(node)) node.remove();
  let next = box.firstChild;
  for (const node of nodes) {
    // A node that is moved loses the focus, so the others move round it.
    if (around.includes(node)) while (next !== node) (next = next.nextSibling).previousSibling.remove();
    if (node === next) next = next.nextSibling;
    else box.insertBefore(node, next);
  }
}

function update(node, tag, around) {
  if (!(tag instanceof Tag)) {
    if (node && node.data !== String(tag)) node.data = tag;
    return node ?? document.createTextNode(tag);
  }
  node ??= document.createElement(tag.name);
  const before = described.get(node)?.attributes ?? {};
  patch(node, tag.children, around);
  for (const name in { ...before, ...tag.attributes }) {
    const value = tag.attributes[name];
    if (value === before[name] || name === "key") continue;
    if (name.startsWith("on")) node[name] = value;
    else if (name === "value" && node.matches("input, select")) node.value === value || (node.value = value ?? "");
    else if (value == null || value === false) node.removeAttribute(name);
    else node.setAttribute(name, value === true ? "" : value);
  }
  described.set(node, tag);
  return node;
}
