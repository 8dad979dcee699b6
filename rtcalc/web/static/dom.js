// Building elements. Every text goes in as a text node, so no name or symbol can become markup.

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.flat().filter((child) => child || child === 0));
  return element;
}

export const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// Text that has not changed is left alone, so that a selection in it survives an update.
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function panel(title, { name = "", aside = [] }, ...content) {
  const head = html("header", {}, html("h2", {}, title), aside);
  return html("section", { class: `panel ${name}`, "aria-label": title }, head, ...content);
}

// A row of buttons of which one is pressed. `options` are pairs of a value and its label.
export function choice(label, options, chosen, onChoice) {
  const buttons = options.map(([value, text]) =>
    html("button", { type: "button", "aria-pressed": String(value === chosen), onclick: (event) => {
      for (const button of buttons) button.setAttribute("aria-pressed", String(button === event.currentTarget));
      onChoice(value);
    } }, text));
  return html("div", { class: "choice", role: "group", "aria-label": label }, buttons);
}

// Labelled figures. `show` takes [label, text, class] for each.
export function facts(name = "") {
  const element = html("dl", { class: `facts ${name}` });
  function show(items) {
    while (element.children.length > items.length) element.lastChild.remove();
    items.forEach(([label, text, tone = ""], place) => {
      const pair = element.children[place] ?? element.appendChild(html("div", {}, html("dt"), html("dd")));
      setText(pair.firstChild, label);
      setText(pair.lastChild, text);
      pair.lastChild.className = tone;
    });
  }
  return { element, show };
}
