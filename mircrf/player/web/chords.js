// Chords are Harte labels, as they sound. Their names and shapes come from naming.py's tables.

const shiftOfNames = () => state.pitch + state.transpose - state.capo;

// A key's tables, `shift` semitones up. Without a key, names are those of C major.
function keyNamed(name, shift = 0) {
  const { keys } = song.tables;
  const own = keys.find((key) => key.name === name);
  if (!own || !mod12(shift)) return own ?? keys[0];
  return keys.find((key) => key.minor === own.minor && key.tonic === mod12(own.tonic + shift));
}

// Null for no chord.
function chordOf(label) {
  const parts = /^([A-G][b#]*):?([^/]*)\/?(.*)$/.exec(label);
  return (
    parts && {
      root: song.tables.pitches[parts[1]],
      quality: parts[2] || "maj",
      bass: song.tables.intervals[parts[3] || "1"],
    }
  );
}

const tonesOf = (chord) =>
  [...new Set([...song.tables.qualities[chord.quality].tones, chord.bass])].sort((a, b) => a - b);

function rootName(chord, key) {
  const tones = tonesOf(chord);
  return key.roots[Number(tones.includes(3) && tones.includes(6))][chord.root];
}

// The chord that the hands play, in the key of `bar`.
function arranged(label, bar) {
  const [chord, key] = [chordOf(label), keyNamed(bar.key, shiftOfNames())];
  if (!chord) return null;
  const root = mod12(chord.root + shiftOfNames());
  if (!state.simple) return { ...chord, root, key };
  return {
    root,
    quality: song.tables.qualities[chord.quality].triads[key.minor][mod12(root - key.tonic)],
    bass: 0,
    key,
  };
}

// The root, the quality and the bass, as the chart writes them.
function nameParts(label, bar, numbers = bar.key && state.numbers) {
  const chord = arranged(label, bar);
  if (!chord) return [label === "N" ? "N.C." : label, "", ""];
  const quality = song.tables.qualities[chord.quality];
  const note = rootName(chord, chord.key);
  const bass = song.tables.basses[note][chord.bass];
  const under = chord.bass ? `/${numbers ? chord.key.nashville[bass] : bass}` : "";
  if (numbers !== "roman")
    return [numbers ? chord.key.nashville[note] : note, quality.symbol, under];
  const numeral = chord.key.roman[note];
  return [quality.lowerCase ? numeral.toLowerCase() : numeral, quality.roman, under];
}

const letterName = (label, bar) => nameParts(label, bar, "").join("");

function plainName(label, bar) {
  const [root, quality, bass] = nameParts(label, bar);
  return withSigns(
    root + (/\d$/.test(root) && /^\d/.test(quality) ? `(${quality})` : quality) + bass,
  );
}

// About how many capitals wide a name is, so that the styles can make room for it.
function widthOf(label, bar) {
  const [root, quality, bass] = nameParts(label, bar);
  return (0.4 + root.length + 0.72 * (quality.length + bass.length)).toFixed(1);
}

function nameElement(label, bar, numbers) {
  const [root, quality, bass] = nameParts(label, bar, numbers).map(withSigns);
  const minor = /^m(?!aj)/.test(quality) ? "m" : "";
  const letters = root
    .split(/([♭♯])/)
    .map((part, index) => (index % 2 ? html("sup", { class: "sign" }, part) : part));
  const rest = quality.slice(minor.length);
  return html(
    "span",
    { class: "name" },
    letters,
    minor && html("small", {}, minor),
    rest && html("sup", {}, rest),
    bass && html("small", {}, bass),
  );
}

// The label of what sounds when `text` is played in `bar` as the page is arranged, or null.
function typedLabel(text, bar) {
  const plain = text.replace(/\s/g, "").replaceAll("♭", "b").replaceAll("♯", "#");
  if (/^n\.?(c\.?)?$/i.test(plain)) return "N";
  const match = /^([A-Ga-g][b#]?):?(.*?)(?:\/([A-Ga-g][b#]?))?$/.exec(plain);
  // Brackets stay until the root is known, since C(b5) is no chord on C flat.
  const symbol = match?.[2].replace(/^(m?)\(9\)/, "$1add9").replace(/[()]/g, "");
  if (!match || !Object.hasOwn(song.tables.typed, symbol)) return null;
  const [root, low] = [match[1], match[3] ?? match[1]].map(
    (name) => song.tables.pitches[name[0].toUpperCase() + name.slice(1)],
  );
  const chord = {
    root: mod12(root - shiftOfNames()),
    quality: song.tables.typed[symbol],
    bass: mod12(low - root),
  };
  return `${rootName(chord, keyNamed(bar.key))}:${chord.quality}${chord.bass ? `/${song.tables.degrees[chord.bass]}` : ""}`;
}

// 0 for the same chord, 1 for another seventh or bass, 2 for another root or third.
function difference(label, reference) {
  if (reference === "X" || label === reference) return 0;
  const [ours, theirs] = [chordOf(label), chordOf(reference)];
  if (
    !ours ||
    ours.root !== theirs?.root ||
    tonesOf(ours).includes(3) !== tonesOf(theirs).includes(3)
  )
    return 2;
  return Number(ours.bass !== theirs.bass || `${tonesOf(ours)}` !== `${tonesOf(theirs)}`);
}
