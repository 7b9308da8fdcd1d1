// The song as it stands, and what the player has chosen.

const mod12 = (number) => ((number % 12) + 12) % 12;
const bytesOf = (base64) => Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
const spanAt = (spans, time) => spans.findLast((span) => span.start <= time) ?? spans[0];
const spanOver = (spans, time) => spans.find((span) => span.start <= time && time < span.end);
const isRoomy = matchMedia("(min-width: 861px) and (min-height: 600px)").matches;
const SECTION_HUES = {
  intro: 165,
  verse: 212,
  "pre-chorus": 42,
  chorus: 12,
  bridge: 275,
  solo: 330,
  instrumental: 330,
  outro: 130,
};
const SLACK = 0.005; // seconds by which a seek may fall short of its beat

const state = {
  speed: 1,
  pitch: 0,
  looping: false,
  click: false,
  countIn: false,
  run: null, // the selected bars, as times, which outlast a change of the bars
  transpose: given.arrangement.transpose % 12,
  capo: given.arrangement.capo,
  simple: given.arrangement.simple,
  numbers: given.arrangement.numbers ?? "",
  diagrams: given.arrangement.diagrams ?? recall("diagrams") ?? "guitar",
  view: isRoomy || given.notes.length || given.reference.length ? "waveform" : "",
};
let song, bars, beats, sections;

// `record` is from `page_record`. Bars and beats get what the views need to know of them.
function adopt(record) {
  song = record;
  bars = song.bars.map((bar, index) => ({
    ...bar,
    index,
    start: bar.times[0],
    end: bar.times.at(-1),
  }));
  beats = bars.flatMap((bar) => {
    const beatOf = (label, place) => ({
      bar,
      place,
      label,
      start: bar.times[place],
      end: bar.times[place + 1],
    });
    return (bar.beats = bar.chords.map(beatOf));
  });
  const openings = bars.filter((bar) => bar.section || !bar.index);
  sections = openings.map((first, index) => {
    const own = bars.slice(first.index, openings[index + 1]?.index);
    return { label: first.section, bars: own, start: first.start, end: own.at(-1).end };
  });
}

const beatAt = (time) => spanAt(beats, time + SLACK);
const barAt = (time) => beatAt(time).bar;
const middleOf = (span) => (span.start + span.end) / 2;
const barsIn = (span) =>
  bars.filter((bar) => span.start <= middleOf(bar) && middleOf(bar) < span.end);
const joined = (one, other) => ({
  start: Math.min(one.start, other.start),
  end: Math.max(one.end, other.end),
});

// A bar's chords in order, each with its beats.
function chordsIn(bar) {
  const chords = [];
  for (const beat of bar.beats) {
    if (chords.at(-1)?.label !== beat.label)
      chords.push({ label: beat.label, start: beat.start, beats: [] });
    chords.at(-1).beats.push(beat);
    chords.at(-1).end = beat.end;
  }
  return chords;
}

function hueOf(section) {
  const name = section.toLowerCase().replace(/[\s\d]+$/, "");
  return Object.hasOwn(SECTION_HUES, name)
    ? SECTION_HUES[name]
    : [...name].reduce((sum, letter) => sum + 67 * letter.codePointAt(0), 95) % 360;
}

function say(message, seconds = 6) {
  byId("message").textContent = message;
  clearTimeout(say.timer);
  say.timer = setTimeout(() => (byId("message").textContent = ""), 1000 * seconds);
}
