// Everything on the page is built here, from text nodes, so a job's names and records are never read as markup.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) if (value !== undefined) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** An entry of a description list. */
export const fact = (term, value, tone) =>
  html("div", {}, html("dt", { class: "quiet" }, term), html("dd", { "data-tone": tone }, value));

export const byId = (id) => document.getElementById(id);

/** Leaves unchanged text alone, so that it stays selected and isn't announced again. */
export function setText(element, text, tone = "") {
  if (element.textContent !== text) element.textContent = text;
  element.dataset.tone = tone;
}

/** Replaces the children, but keeps those that haven't changed, and with them the reader's selection. */
export function update(parent, children) {
  const existing = new Map(Array.from(parent.children, (child) => [child.outerHTML, child]));
  const wanted = children.map((child) => {
    const same = existing.get(child.outerHTML);
    existing.delete(child.outerHTML);
    return same ?? child;
  });
  for (const child of [...parent.children]) if (!wanted.includes(child)) child.remove();
  for (const [index, child] of wanted.entries()) {
    if (parent.children[index] !== child) parent.insertBefore(child, parent.children[index] ?? null);
  }
}
