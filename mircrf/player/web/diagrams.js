// How to play a chord: on a fretboard or a keyboard.

const BLACK_KEYS = [1, 3, 6, 8, 10];

function diagramOf(label, bar) {
  const chord = state.diagrams && arranged(label, bar);
  const shape =
    chord && song.tables.shapes[`${chord.quality}/${chord.bass}`]?.[state.diagrams][chord.root];
  if (!shape) return null;
  const noteName = (pitch) =>
    withSigns(song.tables.basses[rootName(chord, chord.key)][mod12(pitch - chord.root)]);
  const spoken = shape.frets
    ? `frets ${shape.frets.map((fret) => (fret < 0 ? "x" : fret)).join(" ")}`
    : shape.pitches.map(noteName).join(" ");
  const attributes = {
    class: "diagram",
    role: "img",
    "aria-label": `${letterName(label, bar)} on the ${state.diagrams}: ${spoken}`,
  };
  return shape.frets
    ? svg("svg", { ...attributes, viewBox: "0 0 84 74" }, fretboard(shape))
    : svg("svg", { ...attributes, viewBox: "0 0 114 46" }, keyboard(shape));
}

function fretboard({ frets, fingers, base }) {
  const [gap, step, top] = [frets.length > 4 ? 11.5 : 14, 15, 12];
  const x = (string) => 42 + gap * (string - (frets.length - 1) / 2);
  const across = (y) => `M${x(0)} ${y}H${x(frets.length - 1)}`;
  const wires = [
    ...[0, 1, 2, 3, 4].map((fret) => across(top + step * fret)),
    ...frets.map((_, string) => `M${x(string)} ${top}v${4 * step}`),
  ];
  const unstopped = frets.map((fret, string) => {
    if (fret < 0)
      return svg("path", { class: "wire", d: `M${x(string) - 2.3} 2.7l4.6 4.6m0-4.6l-4.6 4.6` });
    return !fret && svg("circle", { class: "wire", cx: x(string), cy: 5, r: 2.7 });
  });
  // A finger on several strings is a barre.
  const stopped = [...new Set(fingers)].filter(Boolean).flatMap((finger) => {
    const [first, last] = [fingers.indexOf(finger), fingers.lastIndexOf(finger)];
    const y = top + step * (frets[first] - base + 0.5);
    return [
      svg("path", { class: "finger", d: `M${x(first)} ${y}H${x(last)}` }),
      svg("text", { class: "digit", x: x(first), y: y + 2.5 }, `${finger}`),
    ];
  });
  const position =
    base > 1
      ? svg("text", { x: x(0) - 9.5, y: top + 10 }, `${base}`)
      : svg("path", { class: "nut", d: across(top) });
  return [svg("path", { class: "wire", d: wires.join("") }), position, ...unstopped, ...stopped];
}

// Two octaves from middle C.
function keyboard({ pitches }) {
  const [whites, blacks] = [[], []];
  for (let pitch = 60; pitch < 84; pitch++) {
    const isBlack = BLACK_KEYS.includes(pitch % 12);
    const place = isBlack
      ? { x: 8 * whites.length - 1.6, width: 5.2, height: 27 }
      : { x: 1 + 8 * whites.length, width: 8, height: 44 };
    const kind = pitches.includes(pitch) ? "pressed" : isBlack ? "black" : "white";
    (isBlack ? blacks : whites).push(svg("rect", { class: kind, y: 1, rx: 1, ...place }));
  }
  return [...whites, ...blacks];
}
