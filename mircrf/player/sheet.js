// Bars, and the chord sheet that follows playback.

// Without beats, each chord stands in for a bar.
function findBars() {
  const beats = song.beats.length ? song.beats : song.chords.map((chord) => [chord.start, 1]);
  const found = [];
  let number = beats[0][1] === 1 ? 1 : 0;
  for (const [time, position] of beats) {
    if (position === 1 || !found.length) found.push({ start: time, beats: [], number: number++ });
    found.at(-1).beats.push(time);
  }
  found.forEach((bar, index) => (bar.end = found[index + 1]?.start ?? song.duration));
  return found;
}

const bars = findBars();

// The bar's chords in order, each with its number of beats and a time that is well inside it.
function chordsIn(bar) {
  const held = [];
  bar.beats.forEach((beat, index) => {
    const middle = (beat + (bar.beats[index + 1] ?? bar.end)) / 2;
    const segment = spanAt(song.chords, middle);
    if (held.at(-1)?.segment === segment) held.at(-1).beats++;
    else held.push({ segment, beats: 1, time: Math.max(beat, segment.start) + 0.005 });
  });
  return held;
}

function buttonFor(text, action) {
  const button = Object.assign(document.createElement("button"), { type: "button", textContent: text });
  button.addEventListener("click", action);
  return button;
}

function drawSheet(shift, seek) {
  for (const bar of bars) {
    const held = chordsIn(bar);
    bar.element = document.createElement("div");
    bar.element.className = held.length > 2 ? "bar crowded" : "bar";
    bar.element.dataset.number = bar.number;
    // A pickup goes last in a row of its own, so that the phrases after it line up.
    if (bar.number === 0) bar.element.style.gridColumnEnd = -1;
    for (const { segment, beats, time } of held) {
      const button = buttonFor(symbolOf(segment.chord, shift), () => seek(time));
      button.title = segment.corrected ? "corrected" : `${Math.round(100 * segment.confidence)}% sure`;
      Object.assign(button.style, { flexGrow: beats, background: shadeOf(segment) });
      bar.element.append(button);
    }
  }
  byId("sheet").replaceChildren(...bars.map((bar) => bar.element));
}

function markBar(bar, follow) {
  if (bar.element.classList.contains("present")) return;
  byId("sheet").querySelector(".present")?.classList.remove("present");
  bar.element.classList.add("present");
  if (follow) bar.element.scrollIntoView({ block: "nearest" });
}
