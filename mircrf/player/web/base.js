// What both pages use. Text goes into them only as text nodes, never as markup.

const byId = (id) => document.getElementById(id);
const on = (id, event, action) => byId(id).addEventListener(event, action);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const clockOf = (time) => `${Math.floor(time / 60)}:${`${Math.floor(time % 60)}`.padStart(2, "0")}`;
const withSigns = (name) => name.replaceAll("b", "♭").replaceAll("#", "♯");
const given = JSON.parse(byId("given").textContent);

// Attributes that are functions become listeners. Children that are false or empty are left out.
function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else node.setAttribute(name, value);
  }
  node.append(...children.flat().filter(Boolean));
  return node;
}

const html = (tag, attributes, ...children) =>
  filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS(byId("icons").namespaceURI, tag), attributes, children);
const icon = (name) =>
  svg(
    "svg",
    { class: "icon", viewBox: "0 0 24 24", "aria-hidden": true },
    svg("use", { href: `#icon-${name}` }),
  );
const iconButton = (name, label, click) =>
  html(
    "button",
    { type: "button", class: "quiet", "aria-label": label, title: label, click },
    icon(name),
  );

// A browser may refuse its storage to a file, or have none left.
function recall(name) {
  try {
    return JSON.parse(localStorage.getItem(`mircrf ${name}`));
  } catch {
    return null;
  }
}

function store(name, value) {
  try {
    localStorage.setItem(`mircrf ${name}`, JSON.stringify(value));
    return true;
  } catch {
    return false;
  }
}

const NO_ANSWER = "The app does not answer. Start mircrf app again: all that was saved is kept.";

// The server's answer, or an error that can be shown as it is.
async function ask(method, path, body) {
  const response = await fetch(path, { method, body }).catch(() =>
    Promise.reject(new Error(NO_ANSWER)),
  );
  if (!response.ok) throw new Error(await response.text());
  return response;
}

const darkSystem = matchMedia("(prefers-color-scheme: dark)");

function setTheme(theme) {
  document.documentElement.dataset.theme = theme ?? (darkSystem.matches ? "dark" : "light");
  byId("theme").ariaPressed = document.documentElement.dataset.theme === "dark";
  dispatchEvent(new Event("theme"));
}

on("theme", "click", () => {
  const theme = byId("theme").ariaPressed === "true" ? "light" : "dark";
  store("theme", theme);
  setTheme(theme);
});
darkSystem.addEventListener("change", () => setTheme(recall("theme")));
setTheme(recall("theme"));
for (const node of document.querySelectorAll("[data-icon]")) node.prepend(icon(node.dataset.icon));
