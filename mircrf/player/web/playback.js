// The sound: its place, speed and pitch, the loop, the click and the count-in.

const audio = byId("audio");
const mp3 = new Blob([bytesOf(given.sound.mp3)], { type: "audio/mpeg" });
const CLICKS_AHEAD = 0.25; // seconds; a timer is too rough, so the audio clock is told in advance
const playback = {
  ratio: 1,
  samples: null,
  clock: null,
  clicks: new Set(),
  clickedUntil: 0,
  counting: null,
  timer: null,
};

const now = () => audio.currentTime * playback.ratio;
const isPlaying = () => !audio.paused || Boolean(playback.counting);
// Playing is refused when a pause or another sound overtakes it, which is no fault.
const resume = () => audio.play().catch(() => {});

function setTime(time) {
  cancelClicks(time);
  audio.currentTime = clamp(time, 0, song.duration) / playback.ratio;
}

function applySpeed() {
  audio.defaultPlaybackRate = audio.playbackRate = state.speed / playback.ratio;
}

// Browsers change speed without pitch, but not the reverse. So the samples are given another
// rate, which changes both, and the browser takes the speed back.
async function applyPitch() {
  const samples = state.pitch && (await (playback.samples ??= decodedSamples()));
  const rate = Math.round(given.sound.rate * 2 ** (state.pitch / 12));
  const [time, wasPlaying] = [now(), !audio.paused];
  URL.revokeObjectURL(audio.src);
  audio.src = URL.createObjectURL(state.pitch ? wavOf(samples, rate) : mp3);
  playback.ratio = rate / given.sound.rate;
  applySpeed();
  setTime(time);
  if (wasPlaying) resume();
}

async function decodedSamples() {
  const decoder = new OfflineAudioContext(1, 1, given.sound.rate);
  const floats = (await decoder.decodeAudioData(await mp3.arrayBuffer())).getChannelData(0);
  const whole = new Int16Array(floats.length);
  for (let index = 0; index < floats.length; index++)
    whole[index] = 32767 * clamp(floats[index], -1, 1);
  return new Blob([whole]);
}

function wavOf(samples, rate) {
  const [longs, shorts] = [Uint32Array, Uint16Array].map(
    (kind) =>
      (...values) =>
        kind.from(values),
  );
  const format = [longs(16), shorts(1, 1), longs(rate, 2 * rate), shorts(2, 16)]; // PCM, mono, 16 bits
  const parts = [
    "RIFF",
    longs(36 + samples.size),
    "WAVEfmt ",
    ...format,
    "data",
    longs(samples.size),
    samples,
  ];
  return new Blob(parts, { type: "audio/wav" });
}

function togglePlay() {
  if (playback.counting) stopCounting();
  else if (!audio.paused) audio.pause();
  else if (state.countIn) countIn();
  else resume();
  animate();
}

// A whole bar at the tempo of the present one, and then the beats that a pickup lacks.
function countIn() {
  const bar = barAt(audio.ended ? 0 : now());
  const length = bar.chords.length + bar.missing;
  const gap = (bar.times[1] - bar.start) / state.speed;
  const counts = Array.from({ length: length + bar.missing }, (_, count) => count % length);
  setTime(bar.start);
  counts.forEach((count, index) => click(index * gap, count === 0));
  playback.counting = {
    count: 0,
    timers: counts.map((count, index) => setTimeout(showCount, 1000 * index * gap, count + 1)),
  };
  const start = () => {
    playback.counting = null;
    resume();
    drawStage(marked);
  };
  playback.counting.timers.push(setTimeout(start, 1000 * counts.length * gap));
}

function showCount(count) {
  playback.counting.count = count;
  drawStage(marked);
}

function stopCounting() {
  cancelClicks(now());
  playback.counting.timers.forEach(clearTimeout);
  playback.counting = null;
}

function click(delay, isDownbeat) {
  const clock = (playback.clock ??= new AudioContext());
  const time = clock.currentTime + Math.max(delay, 0);
  const tone = new OscillatorNode(clock, { frequency: isDownbeat ? 1760 : 1175 });
  const level = new GainNode(clock);
  level.gain
    .setValueAtTime(isDownbeat ? 0.6 : 0.35, time)
    .exponentialRampToValueAtTime(0.001, time + 0.06);
  tone.connect(level).connect(clock.destination);
  tone.start(time);
  tone.stop(time + 0.06);
  playback.clicks.add(tone);
  tone.addEventListener("ended", () => playback.clicks.delete(tone));
}

function cancelClicks(resumingAt) {
  playback.clicks.forEach((tone) => tone.stop());
  playback.clickedUntil = resumingAt - 0.03;
}

// On a timer, since a hidden tab gets no animation frames.
function keepTime() {
  const loop = state.looping && state.run;
  if (loop && (now() >= loop.end - 0.01 || audio.ended)) {
    setTime(loop.start);
    resume();
  }
  if (audio.paused || audio.seeking) return;
  const horizon = Math.min(now() + CLICKS_AHEAD * state.speed, loop ? loop.end - 0.02 : Infinity);
  const isDue = ({ time }) => playback.clickedUntil < time && time <= horizon;
  if (state.click)
    song.beats
      .filter(isDue)
      .forEach((beat) => click((beat.time - now()) / state.speed, beat.position === 1));
  playback.clickedUntil = Math.max(playback.clickedUntil, horizon);
}

on("audio", "play", () => (playback.timer ??= setInterval(keepTime, 15)));
on("audio", "playing", keepTime);
on("audio", "pause", () => {
  clearInterval(playback.timer);
  playback.timer = null;
  if (!playback.counting) cancelClicks(now());
  if (audio.ended) keepTime();
});
