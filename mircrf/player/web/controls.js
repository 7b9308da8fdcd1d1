// What the transport, the options, the pointer and the keys do; and the start of the page.

const SPEEDS = [0.4, 0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 1, 1.1, 1.25];
const gesture = { anchor: null, tip: null, isDragging: false, isByPointer: false, frame: null };

// After a change of the song, or of how it is shown.
function redraw() {
  drawFacts();
  drawSheet();
  drawEditor();
  for (const id of ["run-first", "run-last"]) {
    byId(id).replaceChildren(
      html("option", { value: "", disabled: true }, "–"),
      ...optionsOf([...bars.keys()], (index) => `${bars[index].number}`),
    );
  }
  drawControls();
}

function drawControls() {
  for (const control of document.querySelectorAll("[data-option]")) {
    const value = state[control.dataset.option];
    if (control.matches("button")) control.ariaPressed = value;
    else control[control.type === "checkbox" ? "checked" : "value"] = value;
  }
  const selected = state.run ? barsIn(state.run) : [];
  byId("run-first").value = selected[0]?.index ?? "";
  byId("run-last").value = selected.at(-1)?.index ?? "";
  const easiest = song.capos[state.diagrams]?.[mod12(state.pitch + state.transpose)] ?? state.capo;
  Object.assign(byId("easiest"), {
    value: easiest,
    hidden: easiest === state.capo,
    textContent: `Easiest: ${easiest || "none"}`,
  });
  byId("click").disabled = byId("count-in").disabled = !song.beats.length;
  drawMap();
  drawStage(marked);
  refresh();
}

// After the time has moved. While the music plays, the editor stays where it is being used.
function refresh() {
  const time = now();
  const clock = `${clockOf(time)} / ${clockOf(song.duration)}`;
  drawTimeline(time);
  markBeat(beatAt(time));
  if (aimed !== marked && !(isPlaying() && byId("editor").matches(":focus-within, :hover")))
    aim(marked);
  byId("position").value = time;
  if (byId("clock").textContent !== clock)
    byId("clock").textContent = byId("position").ariaValueText = clock;
}

function animate() {
  const action = isPlaying() ? "Pause" : "Play";
  if (byId("play").ariaLabel !== action) {
    byId("play").ariaLabel = action;
    byId("play").replaceChildren(icon(action.toLowerCase()));
    drawStage(marked);
    if (isPlaying()) follow(marked.bar);
  }
  refresh();
  cancelAnimationFrame(gesture.frame);
  if (isPlaying()) gesture.frame = requestAnimationFrame(animate);
}

// Going outside the selection drops it, or takes the loop along.
function seek(time, { scrolls = true } = {}) {
  if (playback.counting) stopCounting();
  setTime(time);
  const { bar } = beatAt(time);
  if (state.run && !barsIn(state.run).includes(bar)) select(state.looping ? bar : null);
  gesture.anchor = gesture.tip = null;
  drawControls();
  aim(marked);
  if (scrolls) follow(bar);
}

function select(span) {
  state.run = span && { start: span.start, end: span.end };
  state.looping &&= Boolean(span);
  if (span) byId("scope").value = "run";
  else if (byId("scope").value === "run") byId("scope").value = "chord";
  markRun();
}

function selectUpTo(bar) {
  gesture.anchor ??= marked.bar;
  gesture.tip = bar;
  select(joined(gesture.anchor, bar));
  drawControls();
}

function loopOver(span) {
  select(span);
  state.looping = true;
  seek(span.start);
}

function setOption(name, value) {
  state[name] = value;
  if (name === "speed") applySpeed();
  if (name === "pitch")
    applyPitch().catch(() => say("This browser cannot shift the pitch of this recording."));
  if (name === "diagrams") store(name, value);
  if (name === "looping") select(value ? (state.run ?? marked.bar) : null);
  if (name === "looping" && value && !barsIn(state.run).includes(marked.bar))
    setTime(state.run.start);
  if (["pitch", "transpose", "capo", "simple", "numbers"].includes(name)) redraw();
  else drawControls();
}

function showPanel(name) {
  for (const panel of ["options", "editor"]) {
    byId(panel).hidden = panel !== name;
    byId(`show-${panel}`).ariaExpanded = panel === name;
  }
  aim(marked);
  follow(marked.bar);
}

function buildStepper(stepper) {
  const { option, label, range } = stepper.dataset;
  const [min, max] = range.split(" ").map(Number);
  const set = (value) => setOption(option, clamp(Math.round(value) || 0, min, max));
  const step = (sign, way, by) =>
    html(
      "button",
      { class: "quiet", "aria-label": `${label}: ${way}`, click: () => set(state[option] + by) },
      sign,
    );
  const field = html("input", {
    type: "number",
    min,
    max,
    "aria-label": label,
    "data-option": option,
    change: drawControls,
  });
  // As it is typed: drawing the sheet anew on leaving the field would swallow a click on it.
  field.addEventListener("input", () => field.value && set(field.value));
  stepper.append(step("−", "down", -1), field, step("+", "up", 1));
  delete stepper.dataset.option;
}

function stepBars(count, event) {
  const from = (event.shiftKey && gesture.tip) || marked.bar;
  const bar = bars[clamp(from.index + count, 0, bars.length - 1)];
  if (event.shiftKey) selectUpTo(bar);
  else seek(from.index + count < 0 ? 0 : bar.start);
}

const stepBeats = (count) => seek((beats[beats.indexOf(marked) + count] ?? marked).start);
const stepSpeed = (count) =>
  setOption("speed", SPEEDS[SPEEDS.indexOf(state.speed) + count] ?? state.speed);
// By ear, a key may as well be pressed a little before its beat as after it.
const heardBeat = () => (isPlaying() ? beatAt(now() + 0.4 * (marked.end - marked.start)) : marked);

const KEYS = {
  " ": togglePlay,
  Escape: () => setOption("looping", false),
  ArrowLeft: (event) => stepBars(-1, event),
  ArrowRight: (event) => stepBars(1, event),
  ArrowUp: (event) => stepBars(-BARS_PER_LINE, event),
  ArrowDown: (event) => stepBars(BARS_PER_LINE, event),
  ",": () => stepBeats(-1),
  ".": () => stepBeats(1),
  "[": () => stepSpeed(-1),
  "]": () => stepSpeed(1),
  l: () => byId("loop").click(),
  m: () => byId("click").click(),
  c: () => byId("count-in").click(),
  1: () => byId("downbeat").disabled || pinDownbeat(heardBeat()),
  e: () => {
    showPanel("editor");
    byId("chord-name").select();
  },
};

const FIELDS = "select, [type=text], [type=number]";

// Fields and other controls keep the keys that work them.
function actionOf(event) {
  const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
  const isOn = (selector) => event.target.matches(selector);
  // Many keyboards have their brackets under Alt.
  if (event.altKey && !"[]".includes(key)) return null;
  if (!event.altKey && (event.ctrlKey || event.metaKey))
    return !isOn("[type=text]") && { z: event.shiftKey ? redo : undo, y: redo }[key];
  if (key === "Escape" && isOn(FIELDS)) return () => marked.button.focus({ preventScroll: true });
  if (isOn(FIELDS) || byId("downloads").matches(":popover-open")) return null;
  if (key === " " && isOn("button:not(.chord), input:not(#position), summary")) return null;
  return KEYS[key];
}

document.addEventListener("keydown", (event) => {
  gesture.isByPointer = false;
  const action = actionOf(event);
  if (!action) return;
  event.preventDefault();
  action(event);
});

// A control that was worked with the pointer hands Space back to the music.
function release(event, controls) {
  if (gesture.isByPointer) event.target.closest(controls)?.blur();
}

document.addEventListener("pointerdown", () => (gesture.isByPointer = true));
document.addEventListener("click", (event) => release(event, "button:not(.chord), summary"), true);
document.addEventListener("change", (event) =>
  release(event, "select, [type=checkbox], [type=file]"),
);

const barUnder = (event) => bars.find((bar) => bar.element.contains(event.target));

on("sheet", "mousedown", (event) => {
  gesture.isDragging = false;
  if (!event.shiftKey) gesture.anchor = barUnder(event);
});
on("sheet", "mouseover", (event) => {
  const bar = event.buttons === 1 && gesture.anchor && barUnder(event);
  if (bar && (gesture.isDragging ||= bar !== gesture.anchor)) selectUpTo(bar);
});
// A click goes to its chord or, while correcting, to its very beat.
on("sheet", "click", (event) => {
  const bar = barUnder(event);
  if (!bar || gesture.isDragging) return;
  if (event.shiftKey) return selectUpTo(bar);
  const own = bar.beats.filter((beat) => beat.button.contains(event.target));
  const pointed =
    !byId("editor").hidden &&
    event.detail &&
    own.findLast((beat) => beat.tick.getBoundingClientRect().left <= event.clientX);
  seek((pointed || own[0] || bar).start, { scrolls: false });
});
on("play", "click", togglePlay);
on("timeline", "click", (event) => seek(timeAtPixel(event.offsetX, now())));
on("position", "input", (event) => seek(Number(event.target.value)));
on("easiest", "click", (event) => setOption("capo", Number(event.target.value)));
for (const id of ["run-first", "run-last"]) {
  on(id, "change", ({ target }) => {
    const [first, last] = ["run-first", "run-last"].map(
      (end) => bars[byId(end).value || target.value],
    );
    loopOver(first.index <= last.index ? joined(first, last) : bars[target.value]);
  });
}
for (const panel of ["options", "editor"]) {
  on(`show-${panel}`, "click", () => showPanel(byId(panel).hidden ? panel : null));
}
for (const control of document.querySelectorAll("[data-option]")) {
  const { option } = control.dataset;
  const chosen = () =>
    control.type === "checkbox"
      ? control.checked
      : option === "speed"
        ? Number(control.value)
        : control.value;
  if (control.matches(".stepper")) buildStepper(control);
  else if (control.matches("button"))
    control.addEventListener("click", () => setOption(option, !state[option]));
  else control.addEventListener("change", () => setOption(option, chosen()));
}
for (const event of ["play", "pause", "seeked"]) on("audio", event, animate);
for (const event of ["resize", "theme"]) addEventListener(event, refresh);

audio.src = URL.createObjectURL(mp3);
adopt(firstRecord());
byId("title").textContent = song.title;
byId("artist").textContent = song.artist;
byId("position").max = song.duration;
byId("speed").append(...optionsOf(SPEEDS, (speed) => `${Math.round(100 * speed)}%`));
byId("home").hidden = byId("add-lyrics").hidden = !given.served;
byId("legend").hidden = !given.reference.length;
redraw();
showPanel(isRoomy ? "options" : null);
if (given.cautions.length) say(given.cautions.join(". "), 15);
