// Everything on the page is built with these functions. They never parse markup, so text stays text.

const isShown = (value) => value !== null && value !== undefined && value !== false;

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (isShown(value)) element.setAttribute(name, value);
  }
  element.append(...children.flat(2).filter(isShown));
  return element;
}

export const find = (selector) => document.querySelector(selector);
export const html = (name, attributes, ...children) => fill(document.createElement(name), attributes, children);
export const svg = (name, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", name), attributes, children);

export const arrayLink = (name) => html("a", { href: `#${new URLSearchParams({ array: name })}` }, name);
export const badge = (tone, text) => html("span", { class: `badge ${tone}` }, text);
export const empty = (text) => html("p", { class: "empty" }, text);

// A list is cut short until this button is pressed; `name` is the list's key in the page's `expanded`.
export const moreButton = (name, shown, total) =>
  shown < total && html("button", { class: "more", "data-expand": name }, `Show all ${total}`);

// Changes only what differs, so that focus, selection and open details outlive a refresh.
export function show(parent, ...children) {
  merge(parent, fill(document.createElement("div"), {}, children));
}

function merge(present, wanted) {
  const old = [...present.childNodes];
  const next = [...wanted.childNodes];
  old.slice(next.length).forEach((node) => node.remove());
  next.forEach((node, index) => {
    const kept = old[index];
    if (!kept) present.append(node);
    else if (kept.nodeName !== node.nodeName) kept.replaceWith(node);
    else if (node.nodeType === Node.TEXT_NODE) kept.data === node.data || (kept.data = node.data);
    else if (!kept.isEqualNode(node)) mergeElement(kept, node);
  });
}

function mergeElement(kept, node) {
  for (const name of kept.getAttributeNames()) {
    if (name !== "open" && !node.hasAttribute(name)) kept.removeAttribute(name);
  }
  for (const { name, value } of node.attributes) {
    if (kept.getAttribute(name) !== value) kept.setAttribute(name, value);
  }
  merge(kept, node);
}
