// The map of the whole song, and the strip that scrolls under the playhead.

const PIXELS_PER_SECOND = 70;
const PLAYHEAD_SHARE = 0.3;
const LANES = {
  sound: 52,
  notes: given.notes.length ? 90 : 0,
  chords: 24,
  reference: given.reference.length ? 24 : 0,
};
const canvas = byId("timeline");
const pen = canvas.getContext("2d");
const peaks = bytesOf(given.sound.peaks);
const chroma = bytesOf(given.sound.chroma);
const lowestNote = given.notes.reduce((low, note) => Math.min(low, note[2]), 60);
const highestNote = given.notes.reduce((high, note) => Math.max(high, note[2]), 72);
const pageStyle = getComputedStyle(document.body);
const colour = (name) => pageStyle.getPropertyValue(`--${name}`);
canvas.style.height = `${Object.values(LANES).reduce((sum, height) => sum + height)}px`;

function drawMap() {
  const place = ({ start, end }) =>
    `left: ${(100 * start) / song.duration}%; width: ${(100 * (end - start)) / song.duration}%`;
  const region = (section) =>
    html(
      "span",
      { style: `${place(section)}; --hue: ${hueOf(section.label)}` },
      html("b", {}, section.label),
    );
  byId("regions").replaceChildren(...sections.filter((section) => section.label).map(region));
  if (state.run) byId("regions").append(html("span", { class: "run", style: place(state.run) }));
}

const timeAtPixel = (x, time) =>
  time + (x - PLAYHEAD_SHARE * canvas.clientWidth) / PIXELS_PER_SECOND;

function drawTimeline(time) {
  canvas.hidden = !state.view;
  if (canvas.hidden) return;
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.textBaseline = "middle";
  const [first, last] = [timeAtPixel(0, time), timeAtPixel(width, time)];
  const x = (moment) => (moment - first) * PIXELS_PER_SECOND;
  const visible = (spans) => spans.filter((span) => span.end > first && span.start < last);
  const frame = { time, first, last, x, visible };
  const painters = {
    sound: drawSound,
    notes: drawNotes,
    chords: drawChords,
    reference: drawReference,
  };
  pen.save();
  for (const [lane, laneHeight] of Object.entries(LANES)) {
    painters[lane](frame, laneHeight);
    pen.translate(0, laneHeight);
  }
  pen.restore();
  fill("accent", x(time) - 1, 0, 2, height);
}

function fill(name, ...rectangle) {
  pen.fillStyle = colour(name);
  pen.fillRect(...rectangle);
}

function write(name, font, ...placed) {
  pen.font = `${font} ${pageStyle.fontFamily}`;
  pen.fillStyle = colour(name);
  pen.fillText(...placed);
}

function* framesShown({ first, last }, perSecond, count, step = 1) {
  const stop = Math.min(last * perSecond, count);
  for (
    let index = step * Math.max(Math.floor((first * perSecond) / step), 0);
    index < stop;
    index += step
  )
    yield index;
}

function drawSound(frame, height) {
  const { x, visible } = frame;
  if (state.run) fill("run", x(state.run.start), 0, x(state.run.end) - x(state.run.start), height);
  (state.view === "waveform" ? drawWaveform : drawChromagram)(frame, height);
  for (const beat of visible(beats))
    fill(beat.place ? "line" : "rule", x(beat.start), 0, 1, beat.place ? 6 : height);
  for (const bar of visible(bars)) write("faint", "10px", bar.number, x(bar.start) + 4, 8);
}

function drawWaveform(frame, height) {
  const [perSecond, step] = [given.sound.peaksPerSecond, 4];
  pen.fillStyle = colour("wave");
  for (const index of framesShown(frame, perSecond, peaks.length, step)) {
    const size = Math.max(
      (Math.max(...peaks.subarray(index, index + step)) / 255) * (height - 14),
      1,
    );
    pen.fillRect(frame.x(index / perSecond), (height + 10 - size) / 2, 1.8, size);
  }
}

function drawChromagram(frame, height) {
  const [perSecond, row] = [given.sound.chromaPerSecond, height / 12];
  pen.fillStyle = colour("run-edge");
  for (const index of framesShown(frame, perSecond, chroma.length / 12)) {
    for (let note = 0; note < 12; note++) {
      pen.globalAlpha = (chroma[12 * index + note] / 255) ** 2;
      if (pen.globalAlpha > 0.03)
        pen.fillRect(
          frame.x(index / perSecond),
          row * (11 - note),
          PIXELS_PER_SECOND / perSecond,
          row,
        );
    }
  }
  pen.globalAlpha = 1;
}

function drawNotes({ time, first, last, x }, height) {
  const row = height / (highestNote - lowestNote + 2);
  for (const [start, end, pitch] of given.notes) {
    if (end < first || start > last) continue;
    const name = start <= time + 0.03 && time < end ? "accent" : "run-edge";
    fill(
      name,
      x(start),
      (highestNote - pitch) * row,
      Math.max(x(end) - x(start) - 1, 2),
      Math.max(row, 2),
    );
  }
}

function drawChords(frame, height) {
  for (const segment of frame.visible(song.chords)) {
    const isPresent = segment.start <= frame.time + SLACK && frame.time + SLACK < segment.end;
    fill(
      isPresent ? "glow" : "well",
      frame.x(segment.start),
      1,
      frame.x(segment.end) - frame.x(segment.start) - 2,
      height - 2,
    );
    drawName(frame, segment, height, "600 13px");
  }
}

function drawReference(frame, height) {
  const ours = frame.visible(song.chords);
  for (const segment of frame.visible(given.reference)) {
    for (const other of ours) {
      const left = frame.x(Math.max(segment.start, other.start));
      const right = Math.min(frame.x(segment.end) - 2, frame.x(other.end));
      if (right > left)
        fill(
          ["paper", "close", "wrong"][difference(other.label, segment.label)],
          left,
          0,
          right - left,
          height - 1,
        );
    }
    drawName(frame, segment, height, "13px");
  }
}

function drawName({ x }, segment, height, font) {
  const left = Math.max(x(segment.start), 0) + 6;
  const room = x(segment.end) - left - 4;
  if (room > 10)
    write(
      "ink",
      font,
      plainName(segment.label, barAt(middleOf(segment))),
      left,
      height / 2 + 1,
      room,
    );
}
