// The strip that scrolls under the playhead: bars, sound, notes, chords and the reference.

const PIXELS_PER_SECOND = 70;
const PLAYHEAD_SHARE = 0.3;
const LANES = { bars: 18, sound: 84, notes: song.notes.length ? 96 : 0, chords: 38, reference: song.reference.length ? 30 : 0 };
const DIFFERENCE_COLOURS = ["#eef1f5", "#ffd98a", "#f5a39d"];
const canvas = byId("timeline");
const pen = canvas.getContext("2d");
const peaks = bytesOf(song.peaks);
const chroma = bytesOf(song.chroma);
const lowestNote = song.notes.reduce((low, note) => Math.min(low, note[2]), 60);
const highestNote = song.notes.reduce((high, note) => Math.max(high, note[2]), 72);
canvas.style.height = `${Object.values(LANES).reduce((sum, height) => sum + height) + 2}px`;

function timeAtPixel(x, now) {
  return now + (x - PLAYHEAD_SHARE * canvas.clientWidth) / PIXELS_PER_SECOND;
}

function drawTimeline(now, { shift, view }) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.textBaseline = "middle";
  const first = timeAtPixel(0, now);
  const last = timeAtPixel(width, now);
  const x = (time) => (time - first) * PIXELS_PER_SECOND;
  const visible = (spans) => spans.filter((span) => span.end > first && span.start < last);
  const frame = { now, first, last, x, visible, shift };
  const painters = { bars: drawBars, sound: view === "waveform" ? drawWaveform : drawChromagram, notes: drawNotes, chords: drawChords, reference: drawReference };
  pen.save();
  for (const [lane, laneHeight] of Object.entries(LANES)) {
    painters[lane](frame, laneHeight);
    pen.translate(0, laneHeight);
  }
  pen.restore();
  fill("#d93025", x(now) - 1, 0, 2, height);
}

function fill(colour, ...rectangle) {
  pen.fillStyle = colour;
  pen.fillRect(...rectangle);
}

function drawBars({ x, visible }, height) {
  pen.font = "11px system-ui, sans-serif";
  for (const bar of visible(bars)) {
    for (const beat of bar.beats) fill("#d5dae2", x(beat), height, 1, LANES.sound);
    fill("#55606f", x(bar.start), 0, 1, height + LANES.sound);
    pen.fillText(bar.number, x(bar.start) + 4, height / 2);
  }
}

function* framesShown({ first, last }, perSecond, count) {
  const stop = Math.min(last * perSecond, count);
  for (let index = Math.max(Math.floor(first * perSecond), 0); index < stop; index++) yield index;
}

function drawWaveform(frame, height) {
  for (const index of framesShown(frame, song.peaksPerSecond, peaks.length)) {
    const size = (peaks[index] / 255) * height;
    fill("#7d8aa0", frame.x(index / song.peaksPerSecond), (height - size) / 2, 1, size);
  }
}

function drawChromagram(frame, height) {
  const width = PIXELS_PER_SECOND / song.chromaPerSecond;
  for (const index of framesShown(frame, song.chromaPerSecond, chroma.length / 12)) {
    for (let note = 0; note < 12; note++) {
      const colour = `rgb(30 50 110 / ${(chroma[12 * index + note] / 255) ** 2})`;
      fill(colour, frame.x(index / song.chromaPerSecond), (height * (11 - note)) / 12, width, height / 12);
    }
  }
}

function drawNotes({ now, first, last, x }, height) {
  const row = height / (highestNote - lowestNote + 2);
  for (const [start, end, pitch] of song.notes) {
    if (end < first || start > last) continue;
    const colour = start <= now && now < end ? "#d93025" : "#33507f";
    fill(colour, x(start), (highestNote - pitch) * row, Math.max(x(end) - x(start) - 1, 2), Math.max(row, 2));
  }
}

function drawChords(frame, height) {
  for (const segment of frame.visible(song.chords)) {
    fill(shadeOf(segment), frame.x(segment.start), 2, frame.x(segment.end) - frame.x(segment.start) - 2, height - 4);
    drawName(frame, segment, height, "600 17px");
  }
}

function drawReference(frame, height) {
  const ours = frame.visible(song.chords);
  for (const segment of frame.visible(song.reference)) {
    for (const other of ours) {
      const left = frame.x(Math.max(segment.start, other.start));
      const right = Math.min(frame.x(segment.end) - 2, frame.x(other.end));
      const colour = DIFFERENCE_COLOURS[difference(other.chord, segment.chord)];
      if (right > left) fill(colour, left, 0, right - left, height - 2);
    }
    drawName(frame, segment, height, "14px");
  }
}

function drawName({ x, shift }, segment, height, font) {
  const left = Math.max(x(segment.start), 0) + 4;
  pen.font = `${font} system-ui, sans-serif`;
  pen.fillStyle = "#1c2430";
  pen.fillText(symbolOf(segment.chord, shift), left, height / 2, x(segment.end) - left - 4);
}
