// Names and messages only ever become text nodes.

export const byId = (id) => document.getElementById(id);

export function element(tag, attributes, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.filter(Boolean));
  return node;
}

// Both leave what is unchanged alone, so that a selection or a click survives the next poll.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function setChildren(node, children) {
  children.forEach((child, place) => {
    const present = node.children[place];
    if (!present) node.append(child);
    else if (!present.isEqualNode(child)) present.replaceWith(child);
  });
  while (node.children.length > children.length) node.lastElementChild.remove();
}
