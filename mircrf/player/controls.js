// Playback, practice controls, corrections and keys.

const audio = byId("audio");
const state = { shift: 0, view: "waveform", looped: null, edited: null, unsaved: false };
const clockOf = (time) => `${Math.floor(time / 60)}:${`${Math.floor(time % 60)}`.padStart(2, "0")}`;
const on = (id, event, action) => byId(id).addEventListener(event, action);

function seek(time) {
  audio.currentTime = Math.min(Math.max(time, 0), song.duration);
  if (state.looped) state.looped = spanAt(bars, audio.currentTime);
  refresh();
}

function togglePlay() {
  if (audio.paused) audio.play();
  else audio.pause();
}

function keepLooping() {
  if (!state.looped || (audio.currentTime < state.looped.end && !audio.ended)) return;
  const resume = audio.ended;
  audio.currentTime = state.looped.start;
  if (resume) audio.play();
}

function refresh() {
  const now = audio.currentTime;
  const typing = document.activeElement === byId("name");
  drawTimeline(now, state);
  markBar(spanAt(bars, now + 0.001), !audio.paused && !typing);
  byId("position").value = now;
  byId("clock").textContent = `${clockOf(now)} / ${clockOf(song.duration)}`;
  if (!typing && state.edited !== spanAt(song.chords, now)) edit(spanAt(song.chords, now));
}

function animate() {
  byId("play").textContent = audio.paused ? "Play" : "Pause";
  keepLooping();
  refresh();
  cancelAnimationFrame(state.animation);
  if (!audio.paused) state.animation = requestAnimationFrame(animate);
}

function edit(segment) {
  state.edited = segment;
  byId("name").value = symbolOf(segment.chord, state.shift);
  byId("problem").textContent = "";
  const offer = ([chord, chance]) =>
    buttonFor(`${symbolOf(chord, state.shift)} ${Math.round(100 * chance)}%`, () => correct(chord));
  byId("alternatives").replaceChildren(...segment.alternatives.filter(([, p]) => p >= 0.02).map(offer));
}

function correct(chord) {
  Object.assign(state.edited, { chord, corrected: true });
  state.unsaved = true;
  byId("save-fixes").disabled = false;
  byId("name").blur();
  redraw();
}

function redraw() {
  const key = song.keys[mod12(state.shift)];
  const gaps = song.beats.slice(1).map(([time], index) => time - song.beats[index][0]);
  const tempo = Math.round(60 / gaps.sort((a, b) => a - b)[gaps.length >> 1]);
  byId("facts").textContent = [key, tempo && `${tempo} bpm`].filter(Boolean).join(" · ");
  drawSheet(state.shift, seek);
  edit(spanAt(song.chords, audio.currentTime));
  refresh();
}

function download(name, segments) {
  const href = URL.createObjectURL(new Blob([labOf(segments)], { type: "application/octet-stream" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  state.unsaved = false;
}

function stepBars(count) {
  const bar = bars[bars.indexOf(spanAt(bars, audio.currentTime + 0.001)) + count];
  if (bar || count < 0) seek(bar ? bar.start + 0.005 : 0);
}

const KEYS = {
  " ": togglePlay,
  ArrowLeft: () => stepBars(-1),
  ArrowRight: () => stepBars(1),
  l: () => byId("loop").click(),
  e: () => byId("name").select(),
};

document.addEventListener("keydown", (event) => {
  if (event.key === "Escape") document.activeElement.blur();
  // Fields keep their own keys, and Space still presses a control that is not a chord.
  const busy = event.key === " " ? "input, select, button:not(.bar button)" : "select, input:not(#loop)";
  const action = KEYS[event.key.length === 1 ? event.key.toLowerCase() : event.key];
  if (!action || event.ctrlKey || event.metaKey || event.altKey || event.target.matches(busy)) return;
  event.preventDefault();
  action();
});

on("editor", "submit", (event) => {
  event.preventDefault();
  const chord = parseSymbol(byId("name").value, state.shift);
  if (chord) correct(chord);
  else byId("problem").textContent = `“${byId("name").value}” is not a chord name, such as Am7 or C/E.`;
});
on("transpose", "input", (event) => {
  state.shift = Math.round(event.target.value);
  redraw();
});
on("view", "change", (event) => {
  state.view = event.target.value;
  refresh();
});
on("play", "click", togglePlay);
on("timeline", "click", (event) => seek(timeAtPixel(event.offsetX, audio.currentTime)));
on("position", "input", (event) => seek(Number(event.target.value)));
on("speed", "change", (event) => (audio.playbackRate = Number(event.target.value)));
on("loop", "change", (event) => (state.looped = event.target.checked && spanAt(bars, audio.currentTime)));
on("save-all", "click", () => download(`${song.title}.lab`, song.chords));
on("save-fixes", "click", () => download(`${song.title}.fix.lab`, song.chords.filter((c) => c.corrected)));
// A hidden tab gets no animation frames, but the loop must go on.
on("audio", "timeupdate", keepLooping);
for (const event of ["play", "pause", "seeked"]) on("audio", event, animate);
addEventListener("resize", refresh);
addEventListener("beforeunload", (event) => state.unsaved && event.preventDefault());

audio.src = URL.createObjectURL(new Blob([bytesOf(song.mp3)], { type: "audio/mpeg" }));
byId("position").max = song.duration;
byId("legend").hidden = !song.reference.length;
redraw();
