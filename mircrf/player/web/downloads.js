// The menu that prints the chart and saves files.

const CHART_FORMATS = {
  pdf: "PDF",
  sheet: "Text",
  chordpro: "ChordPro",
  musicxml: "MusicXML",
  midi: "MIDI",
};

function save(suffix, content) {
  const href = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
  html("a", { href, download: song.title + suffix }).click();
}

function saveChords() {
  save(
    ".lab",
    song.chords
      .map(({ start, end, label }) => `${start.toFixed(3)}\t${end.toFixed(3)}\t${label}\n`)
      .join(""),
  );
}

function saveCorrections() {
  save(".corrections.json", `${JSON.stringify(song.corrections, null, 1)}\n`);
  edits.unsaved = false;
}

async function saveChart(format) {
  const { capo, simple, numbers, diagrams } = state;
  const options = new URLSearchParams({
    format,
    transpose: state.pitch + state.transpose,
    capo,
    simple,
    numbers,
    diagrams,
  });
  try {
    save(given.suffixes[format], await (await ask("GET", `chart?${options}`)).blob());
  } catch (error) {
    say(error.message, 15);
  }
}

function menuItem(text, suffix, action) {
  const click = () => {
    byId("downloads").hidePopover();
    action();
  };
  return html(
    "button",
    { class: "quiet", click },
    text,
    " ",
    html("span", { class: "note" }, suffix),
  );
}

byId("downloads").append(
  menuItem("Print the chart", "", () => print()),
  ...Object.entries(given.served ? CHART_FORMATS : {}).map(([format, name]) =>
    menuItem(`Download ${name}`, given.suffixes[format], () => saveChart(format)),
  ),
  menuItem("Download all chords", ".lab", saveChords),
  menuItem("Download corrections", ".json", saveCorrections),
);
