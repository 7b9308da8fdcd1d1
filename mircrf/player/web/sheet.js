// The chart: written out to play from, folded to print, and its present and next chord.

const sheet = byId("sheet");
const BARS_PER_LINE = 4;
const UNSURE_BELOW = 0.4;
const classes = (flags) =>
  Object.keys(flags)
    .filter((name) => flags[name])
    .join(" ");
const shownKey = (name) => withSigns(keyNamed(name, shiftOfNames()).name);
const changesMetre = (bar) =>
  Boolean(bar && song.time_signature) &&
  bar.time_signature !== (bars[bar.index - 1] ?? song).time_signature;
const changesKey = (bar) => bar.key !== (bars[bar.index - 1] ?? song).key;
let marked = null;

function drawFacts() {
  const sounding =
    song.key && ` (sounds in ${withSigns(keyNamed(song.key, state.pitch + state.transpose).name)})`;
  const facts = {
    Key: song.key && shownKey(song.key),
    Capo: state.capo && state.capo + (sounding ?? ""),
    ...song.facts,
  };
  const shown = Object.entries(facts).filter(([, value]) => value);
  byId("facts").replaceChildren(
    ...shown.flatMap(([name, value]) => [
      html("span", {}, `${name} `, html("b", {}, `${value}`)),
      " ",
    ]),
  );
}

// Chords that simpler names make alike are written once.
function writtenChords(bar) {
  const written = [];
  for (const chord of chordsIn(bar)) {
    const last = written.at(-1);
    if (last && plainName(last.label, bar) === plainName(chord.label, bar))
      last.beats.push(...chord.beats);
    else written.push(chord);
  }
  return written;
}

// `chordElement` makes the element of each written chord, from its attributes and children.
function barElement(bar, chordElement, ...opening) {
  const written = writtenChords(bar);
  const chords = written.map((chord) => {
    const style = `--beats: ${chord.beats.length}; --letters: ${widthOf(chord.label, bar)}`;
    const ticks = html(
      "span",
      { class: "ticks" },
      chord.beats.map(() => html("i", {})),
    );
    return chordElement(
      chord,
      { class: classes({ chord: true, silent: !chordOf(chord.label) }), style },
      nameElement(chord.label, bar),
      ticks,
    );
  });
  const lack = bar.missing && html("span", { style: `flex: ${bar.missing}` });
  const words = bar.words.join("").trim();
  const letters = written.reduce((sum, chord) => sum + Math.max(widthOf(chord.label, bar), 2), 0);
  const row = html(
    "div",
    { class: "chords", style: `--letters: ${letters}` },
    opening,
    lack,
    chords,
  );
  return html(
    "div",
    { class: classes({ bar: true, divided: written.length > 1 || bar.missing }) },
    row,
    words && html("p", { class: "words" }, words),
  );
}

function chordButton(chord, attributes, ...children) {
  const [first] = chord.beats;
  const { bar } = first;
  const button = html(
    "button",
    {
      ...attributes,
      tabindex: -1,
      "aria-label": `${plainName(chord.label, bar)}, bar ${bar.number}`,
    },
    children,
  );
  const isPinned = chord.beats.some((beat) => spanOver(song.corrections.chords, middleOf(beat)));
  const confidence = spanAt(song.chords, middleOf(first)).confidence ?? 1;
  button.title = isPinned ? "yours" : `${Math.round(100 * confidence)}% sure`;
  button.classList.toggle("pinned", isPinned);
  button.classList.toggle("unsure", !isPinned && confidence < UNSURE_BELOW);
  button.classList.toggle(
    "held",
    !first.place && !bar.section && bars[bar.index - 1]?.chords.at(-1) === chord.label,
  );
  chord.beats.forEach((beat, index) =>
    Object.assign(beat, { button, tick: button.lastChild.children[index] }),
  );
  return button;
}

function drawSheet() {
  const hadFocus = sheet.contains(document.activeElement);
  for (const bar of bars) {
    const before = bars[bar.index - 1];
    const marks = [changesMetre(bar) && bar.time_signature, changesKey(bar) && shownKey(bar.key)];
    bar.element = barElement(bar, chordButton);
    bar.element.prepend(
      html(
        "span",
        { class: "marks" },
        `${bar.number}`,
        marks.map((mark) => mark && html("b", {}, mark)),
      ),
    );
    // A pickup, or a lone bar of another length, ends its line, so that the phrases line up.
    bar.element.classList.toggle(
      "opens-line",
      Boolean(before?.missing) || (changesMetre(before) && changesMetre(bar)),
    );
  }
  const parts = sections.flatMap((section) => {
    const loop = iconButton(
      "loop",
      `Loop ${section.label}, from bar ${section.bars[0].number}`,
      () => loopOver(section),
    );
    const heading = html(
      "div",
      { class: "heading", style: `--hue: ${hueOf(section.label)}` },
      section.label && [html("h2", {}, section.label), loop],
    );
    return [
      ...(section.label ? [heading] : []),
      html(
        "div",
        { class: "bars" },
        section.bars.map((bar) => bar.element),
      ),
    ];
  });
  sheet.replaceChildren(...parts);
  marked = null;
  markRun();
  markBeat(beatAt(now()));
  if (hadFocus) marked.button.focus({ preventScroll: true });
}

function markRun() {
  const selected = state.run ? barsIn(state.run) : [];
  for (const bar of bars) bar.element.classList.toggle("in-run", selected.includes(bar));
}

// Only the present chord is a stop for the Tab key, and the focus goes along with it.
function markBeat(beat) {
  if (beat === marked) return;
  const hasFocus = document.activeElement.matches(".chord");
  for (const [one, isPresent] of [
    [marked ?? beat, false],
    [beat, true],
  ]) {
    one.tick.classList.toggle("lit", isPresent);
    one.bar.element.classList.toggle("present", isPresent);
    one.button.tabIndex = isPresent ? 0 : -1;
  }
  if (hasFocus) beat.button.focus({ preventScroll: true });
  const isNewBar = beat.bar !== marked?.bar;
  marked = beat;
  drawStage(beat);
  if (isNewBar && isPlaying()) follow(beat.bar);
}

// The present line stays near the top, to leave room for looking ahead. A loop that fits stays put.
function follow(bar) {
  const looped = state.looping ? barsIn(state.run).map((one) => one.element) : [];
  const fits =
    looped.length && looped.at(-1).offsetTop - looped[0].offsetTop < 0.6 * sheet.clientHeight;
  sheet.scrollTo({
    top: (fits ? looped[0] : bar.element).offsetTop - clamp(0.3 * sheet.clientHeight - 50, 6, 108),
  });
}

// The beats to come, round the loop if there is one.
function beatsAfter(beat) {
  const played = state.looping ? barsIn(state.run).flatMap((bar) => bar.beats) : beats;
  const index = played.indexOf(beat);
  return [...played.slice(index + 1), ...(state.looping ? played.slice(0, index + 1) : [])];
}

function drawStage(beat) {
  const card = (id, one, ...caption) => {
    byId(id).style.setProperty("--letters", one ? widthOf(one.label, one.bar) : 1);
    const blank = state.diagrams && html("span", { class: "diagram" });
    const parts = [
      html("span", { class: "caption" }, caption),
      one && nameElement(one.label, one.bar),
      (one && diagramOf(one.label, one.bar)) || blank,
    ];
    byId(id).replaceChildren(...parts.filter(Boolean));
  };
  const [coming, name] = [beatsAfter(beat), plainName(beat.label, beat.bar)];
  const wait = coming.findIndex((one) => plainName(one.label, one.bar) !== name);
  const count = playback.counting?.count;
  const lights = Array.from({ length: beat.bar.missing + beat.bar.beats.length }, (_, index) => {
    return html("i", {
      class: classes({ lit: count ? index < count : index === beat.bar.missing + beat.place }),
    });
  });
  card("present", beat, count ? `${count} …` : "Now", ...lights);
  card("next", coming[wait], wait < 0 ? "Next" : `Next, in ${wait + 1}`);
}

// Offline, an edit may have broken a repeat, so an edited song is printed in full.
function printedBlocks() {
  if (song.blocks) return song.blocks;
  return sections.map(({ label, bars: own }) => {
    const breaks = own
      .filter((bar) => bar === own[0] || bar.element.matches(".opens-line"))
      .map((bar) => bar.index);
    const lines = breaks.flatMap((first, index) => {
      const stop = breaks[index + 1] ?? own.at(-1).index + 1;
      const starts = bars
        .slice(first, stop)
        .filter((bar) => (bar.index - first) % BARS_PER_LINE === 0);
      return starts.map((bar) => ({
        first: bar.index,
        stop: Math.min(bar.index + BARS_PER_LINE, stop),
        plays: 1,
      }));
    });
    return { section: label, key: changesKey(own[0]) && own[0].key, same_as: null, lines };
  });
}

function drawPrinted() {
  const range = (first, block) =>
    `${bars[first].number}–${bars[first + block.stop - block.first - 1].number}`;
  const printedBar = (bar) => {
    const metre = song.blocks
      ? song.printed_metres[bar.index]
      : changesMetre(bar) && bar.time_signature;
    return barElement(
      bar,
      (_, ...rest) => html("span", ...rest),
      metre && html("b", { class: "metre" }, metre),
    );
  };
  const printedLine = ({ first, stop, opens, plays }) => {
    const kinds = classes({ bars: true, "repeat-opens": opens, "repeat-closes": plays > 1 });
    const number = html("span", { class: "number" }, `${bars[first].number}`);
    return html(
      "div",
      { class: kinds },
      number,
      bars.slice(first, stop).map(printedBar),
      plays > 1 && html("span", { class: "plays" }, `×${plays}`),
    );
  };
  const blocks = printedBlocks().flatMap((block) => {
    const remarks = [
      block.key && `in ${shownKey(block.key)}`,
      block.same_as !== null &&
        `bars ${range(block.first, block)} as ${range(block.same_as, block)}`,
    ];
    const heading = [
      block.section && html("h2", {}, block.section),
      remarks.filter(Boolean).join(", "),
    ];
    return [
      heading.some(Boolean) &&
        html("div", { class: "heading", style: `--hue: ${hueOf(block.section)}` }, heading),
      ...block.lines.map(printedLine),
    ];
  });
  const shapes = [
    ...new Map(beats.map((beat) => [letterName(beat.label, beat.bar), beat])).values(),
  ].map(({ label, bar }) => {
    const diagram = diagramOf(label, bar);
    return diagram && html("div", {}, nameElement(label, bar, ""), diagram);
  });
  byId("printed").replaceChildren(
    html("div", {}, html("div", { class: "shapes" }, shapes), blocks),
  );
}

addEventListener("beforeprint", drawPrinted);
addEventListener("afterprint", () => byId("printed").replaceChildren());
