// The panel that makes corrections, at the beat that it is aimed at.

const METRES = ["2/4", "3/4", "4/4", "5/4", "6/4", "7/4", "6/8", "9/8", "12/8"];
const UNLIKELY_BELOW = 0.02;
let aimed = null;

const aimedSection = () => sections.find((section) => section.bars.includes(aimed.bar));
const optionsOf = (values, text = String) =>
  values.map((value) => html("option", { value }, text(value)));

function placeName({ start, end }) {
  const [first, last] = [barAt(start + 0.05), barAt(Math.max(end - 0.05, start + 0.05))];
  return first === last ? `bar ${first.number}` : `bars ${first.number}–${last.number}`;
}

// Its buttons are made anew, so the focus is handed to the one in the same place.
function refill(id, children) {
  const focused = [...byId(id).children].findIndex((child) =>
    child.contains(document.activeElement),
  );
  byId(id).replaceChildren(...children);
  const heir = children[Math.min(focused, children.length - 1)];
  if (focused >= 0)
    (heir?.querySelector("button") ?? heir ?? marked.button).focus({ preventScroll: true });
}

function aim(beat) {
  aimed?.tick?.classList.remove("aimed");
  aimed = beat;
  if (byId("editor").hidden) return;
  const { bar } = beat;
  const count = (one) => `${bar.missing + one.place + 1}`;
  const offer = ({ label, probability }) => {
    return html(
      "button",
      { click: () => pinChord(label) },
      plainName(label, bar),
      " ",
      html("small", {}, `${Math.round(100 * probability)}%`),
    );
  };
  const others = spanAt(song.chords, middleOf(beat)).alternatives ?? [];
  const section = aimedSection();
  beat.tick.classList.add("aimed");
  byId("place").textContent = `Chord at bar ${bar.number}, beat ${count(beat)}`;
  byId("chord-name").value = letterName(beat.label, bar);
  byId("problem").textContent = "";
  refill(
    "alternatives",
    others
      .filter(
        (one) =>
          one.probability >= UNLIKELY_BELOW &&
          plainName(one.label, bar) !== plainName(beat.label, bar),
      )
      .map(offer),
  );
  refill(
    "beats",
    bar.beats.map((one) =>
      html("button", { "aria-pressed": one === beat, click: () => seek(one.start) }, count(one)),
    ),
  );
  byId("section-name").value = section.label;
  byId("split").disabled = bar === section.bars[0];
  byId("earlier").disabled = section === sections[0] || bars[section.bars[0].index - 1].missing > 0;
  byId("later").disabled = section === sections[0];
}

function drawEditor() {
  const pins = song.corrections;
  const without = (name, pin) => (old) => ({
    [name]: Array.isArray(old[name]) ? old[name].filter((one) => !isSame(one, pin)) : null,
  });
  const item = (name, pin, text) =>
    html(
      "li",
      {},
      text,
      iconButton("close", `Remove ${text}`, () => correct(`Removed ${text}`, without(name, pin))),
    );
  const items = [
    ...["bpm", "meter", "key"]
      .filter((name) => pins[name])
      .map((name) =>
        item(name, null, `${{ bpm: "Tempo", meter: "Metre", key: "Key" }[name]} ${pins[name]}`),
      ),
    ...pins.downbeats.map((time) => item("downbeats", time, `1 at ${clockOf(time)}`)),
    ...pins.sections.map((pin) => item("sections", pin, `${pin.label} in ${placeName(pin)}`)),
    ...pins.chords.map((pin) =>
      item("chords", pin, `${plainName(pin.label, barAt(middleOf(pin)))} in ${placeName(pin)}`),
    ),
  ];
  refill("pins", items);
  byId("bpm").value = pins.bpm ?? song.tempo ?? "";
  byId("meter").replaceChildren(
    ...optionsOf([...new Set([...METRES, song.time_signature ?? "4/4"])]),
  );
  byId("meter").value = METRES.includes(pins.meter) ? pins.meter : song.time_signature;
  byId("key").value = song.key;
  byId("undo").disabled = !edits.done.length;
  byId("redo").disabled = !edits.undone.length;
  for (const id of ["halve", "double", "downbeat"]) byId(id).disabled = !song.tempo;
  // With a score, the bars are the score's.
  if (given.notes.length)
    for (const id of ["halve", "double", "downbeat", "bpm", "meter"]) byId(id).disabled = true;
  aim(beatAt(aimed && isPlaying() ? middleOf(aimed) : now()));
}

function pinChord(label) {
  const { bar } = aimed;
  const chord = chordsIn(bar).find((one) => one.beats.includes(aimed));
  const spans = {
    chord,
    beat: aimed,
    rest: { start: aimed.start, end: bar.end },
    bar,
    run: state.run ?? bar,
  };
  const { start, end } = spans[byId("scope").value];
  const pin = { start, end: start < song.duration ? Math.min(end, song.duration) : end, label };
  correct(
    `${plainName(label, bar)} in ${placeName(pin)}`,
    ({ chords }) => ({ chords: withSpan(chords, pin) }),
    pin,
  );
}

// A mark on the beat before or after is a change of mind, not a bar of one beat.
function pinDownbeat({ start, end }) {
  const isApart = (time) => Math.abs(time - start) > 1.5 * (end - start);
  correct(`1 is at ${clockOf(start)}`, ({ downbeats }) => ({
    downbeats: [...downbeats.filter(isApart), start].sort((a, b) => a - b),
  }));
}

function pinTempo(tempoFrom) {
  const tempoOf = (pins) =>
    Math.round(100 * tempoFrom(given.served ? song.tempo : (pins.bpm ?? song.tempo))) / 100;
  correct(`Tempo ${Math.round(tempoOf(song.corrections))}`, (pins) => ({
    bpm: tempoOf(pins) || null,
  }));
}

// Each part is a label, a start and an end. Those without a name or a length are left out.
function pinSections(news, ...parts) {
  const pins = parts
    .map(([label, start, end]) => ({ start, end: Math.min(end, song.duration), label }))
    .filter((pin) => pin.label && pin.end > pin.start);
  correct(news, ({ sections: old }) => ({ sections: pins.reduce(withSpan, old) }));
}

function moveSection(count) {
  const section = aimedSection();
  const before = sections[sections.indexOf(section) - 1];
  const first = bars[section.bars[0].index + count];
  const start = first?.start ?? section.end;
  const news =
    start < section.end
      ? `${section.label} starts at bar ${first.number}`
      : `${section.label} is now part of the section before`;
  pinSections(news, [before.label, before.start, start], [section.label, start, section.end]);
  if (aimed.start < start) seek(start);
}

on("chord-form", "submit", (event) => {
  event.preventDefault();
  const text = byId("chord-name").value;
  const label = typedLabel(text, aimed.bar);
  if (!label)
    return (byId("problem").textContent = `“${text}” is not a chord name, such as Am7 or C/E.`);
  pinChord(label);
  marked.button.focus({ preventScroll: true });
});
on("section-form", "submit", (event) => {
  event.preventDefault();
  const [section, name] = [aimedSection(), byId("section-name").value.trim()];
  const { start } = event.submitter === byId("split") ? aimed.bar : section;
  if (name)
    pinSections(
      `${name} starts at bar ${barAt(start).number}`,
      [section.label, section.start, start],
      [name, start, section.end],
    );
});
on("earlier", "click", () => moveSection(-1));
on("later", "click", () => moveSection(1));
on("downbeat", "click", () => pinDownbeat(aimed));
on("halve", "click", () => pinTempo((tempo) => tempo / 2));
on("double", "click", () => pinTempo((tempo) => tempo * 2));
on("bpm", "change", ({ target: { valueAsNumber } }) => pinTempo(() => valueAsNumber || 0));
on("meter", "change", ({ target: { value } }) =>
  correct(`Metre ${value}`, () => ({ meter: value })),
);
on("key", "change", ({ target: { value } }) =>
  correct(`Key ${withSigns(value)}`, () => ({ key: value })),
);
on("undo", "click", undo);
on("redo", "click", redo);
on("lyrics", "change", ({ target }) => {
  const [file] = target.files;
  target.value = "";
  inTurn(async () => {
    if (file.size > 2 ** 20) throw new Error(`${file.name} is too large for lyrics.`);
    show(await (await ask("PUT", "lyrics", file)).json(), "Added the lyrics");
  });
});

byId("key").append(
  ...optionsOf(
    given.song.tables.keys.map((key) => key.name),
    withSigns,
  ),
);
byId("keeping").textContent = given.served
  ? "Each is saved at once, and the rest of the song is decoded again around it."
  : "This browser keeps them. Download them for mircrf --fix, or use mircrf app, to have the rest decoded around them.";
