// The song, and its chords as names. A chord is "N", "X" or {root, quality, bass, tones}.

const byId = (id) => document.getElementById(id);
const bytesOf = (base64) => Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
const mod12 = (number) => ((number % 12) + 12) % 12;
const song = JSON.parse(byId("song").textContent);

function noteNames(chord, shift) {
  const diminished = chord.tones.includes(3) && chord.tones.includes(6);
  return song.spellings[mod12(shift)][Number(diminished)][mod12(chord.root + shift)];
}

function symbolOf(chord, shift) {
  if (typeof chord === "string") return chord === "N" ? "N.C." : chord;
  const names = noteNames(chord, shift);
  const quality = song.symbols[chord.quality] ?? `:${chord.quality}`;
  return names[0] + quality + (chord.bass ? `/${names[chord.bass]}` : "");
}

function harteOf(chord) {
  if (typeof chord === "string") return chord;
  const bass = chord.bass ? `/${song.degrees[chord.bass]}` : "";
  return `${noteNames(chord, 0)[0]}:${chord.quality}${bass}`;
}

function pitchClassOf(name) {
  return "C D EF G A B".indexOf(name[0].toUpperCase()) + (name[1] === "#") - (name[1] === "b");
}

// The chord that sounds when `text` is read under a transposition, or null.
function parseSymbol(text, shift) {
  const plain = text.replace(/\s/g, "").replace(/♭/g, "b").replace(/♯/g, "#");
  if (/^n\.?(c\.?)?$/i.test(plain)) return "N";
  const match = /^([A-Ga-g][b#]?):?(.*?)(?:\/([A-Ga-g][b#]?))?$/.exec(plain);
  // Brackets stay until the root is known, since C(b5) is no chord on C flat.
  const quality = match?.[2].replace(/^(m?)\(9\)/, "$1add9").replace(/[()]/g, "");
  if (!match || !Object.hasOwn(song.qualities, quality)) return null;
  const root = pitchClassOf(match[1]);
  const bass = mod12(pitchClassOf(match[3] ?? match[1]) - root);
  const kind = song.qualities[quality];
  const tones = [...new Set([...kind.tones, bass])].sort((a, b) => a - b);
  return { root: mod12(root - shift), quality: kind.quality, bass, tones };
}

// 0 for the same chord, 1 for another seventh or bass, 2 for another root or third.
function difference(ours, reference) {
  if (reference === "X" || ours === reference) return 0;
  if (ours.root === undefined || ours.root !== reference.root) return 2;
  if (ours.tones.includes(3) !== reference.tones.includes(3)) return 2;
  return Number(ours.bass !== reference.bass || `${ours.tones}` !== `${reference.tones}`);
}

function shadeOf(segment) {
  return segment.corrected ? "#a9e2b4" : `hsl(216 90% ${98 - 22 * segment.confidence}%)`;
}

function spanAt(spans, time) {
  return spans.findLast((span) => span.start <= time) ?? spans[0];
}

function labOf(segments) {
  const line = ({ start, end, chord }) => `${start.toFixed(3)}\t${end.toFixed(3)}\t${harteOf(chord)}\n`;
  return segments.map(line).join("");
}
