// The corrections and their history. The app decodes the song again around them, and saves them;
// a page on its own only shows them, and leaves them in the browser's storage.

const edits = { done: [], undone: [], queue: Promise.resolve(), unsaved: false };
// Another song, or another page made with other corrections, starts afresh.
const EDITS_NAME = `edits ${given.song.title} ${given.song.duration} ${JSON.stringify(given.song.corrections)}`;
const isSame = (one, other) => JSON.stringify(one) === JSON.stringify(other);

// In time order, with `span` in the place of whatever it overlaps.
function withSpan(spans, span) {
  const before = spans
    .filter((old) => old.start < span.start)
    .map((old) => ({ ...old, end: Math.min(old.end, span.start) }));
  const after = spans
    .filter((old) => old.end > span.end)
    .map((old) => ({ ...old, start: Math.max(old.start, span.end) }));
  return [...before, span, ...after];
}

function withoutDecoding(corrections) {
  if (isSame(corrections, given.song.corrections)) return given.song;
  const record = {
    ...given.song,
    corrections,
    blocks: null,
    bars: structuredClone(given.song.bars),
  };
  const isRekeyed = corrections.key && corrections.key !== given.song.corrections.key;
  if (isRekeyed) record.key = corrections.key;
  record.chords = corrections.chords.reduce(withSpan, given.song.chords);
  const newSections = corrections.sections.filter(
    (pin) => !given.song.corrections.sections.some((old) => isSame(old, pin)),
  );
  let heard, section;
  for (const bar of record.bars) {
    const middle = (first, last) =>
      Math.min((bar.times.at(first) + bar.times.at(last)) / 2, record.duration - 0.01);
    bar.chords = bar.chords.map(
      (label, place) => spanOver(corrections.chords, middle(place, place + 1))?.label ?? label,
    );
    if (isRekeyed) bar.key = corrections.key;
    if (bar.section || !heard) heard = { label: bar.section };
    // A pickup leads into its section, which starts on a full bar.
    const own = bar.missing ? (section ?? heard) : (spanOver(newSections, middle(0, -1)) ?? heard);
    bar.section = own === section ? "" : own.label;
    section = own;
  }
  return record;
}

async function recordUnder(corrections) {
  if (!given.served) {
    edits.unsaved = !store(EDITS_NAME, corrections);
    return withoutDecoding(corrections);
  }
  return (
    await ask(
      "PUT",
      "corrections",
      JSON.stringify({ before: song.corrections, after: corrections }),
    )
  ).json();
}

// Changes wait their turn, so that each starts from the result of the one before.
function inTurn(work) {
  edits.queue = edits.queue.then(async () => {
    const slow = setTimeout(say, 700, "Decoding the song again …", 600);
    try {
      await work();
    } catch (error) {
      say(`Nothing was changed. ${error.message}`, 15);
      drawEditor();
    }
    clearTimeout(slow);
  });
}

// Shows a new record, and says which bars it changes outside the `corrected` span.
function show(record, news, corrected) {
  const [before, oldBars] = [beats, bars];
  adopt(record);
  const isRebarred =
    bars.length !== oldBars.length ||
    bars.some((bar, index) => Math.abs(bar.start - oldBars[index].start) > 0.1);
  const changed = isRebarred
    ? []
    : bars.filter((bar) =>
        bar.beats.some((beat) => difference(beat.label, spanAt(before, middleOf(beat)).label)),
      );
  const others = changed.filter(
    (bar) => !corrected || bar.end <= corrected.start || bar.start >= corrected.end,
  );
  state.run &&= joined(barAt(state.run.start + 0.1), barAt(state.run.end - 0.1));
  redraw();
  for (const bar of changed) bar.element.classList.add("changed");
  const numbers =
    others
      .slice(0, 8)
      .map((bar) => bar.number)
      .join(", ") + (others.length > 8 ? ` and ${others.length - 8} more` : "");
  say(
    `${news}.${others.length ? ` This ${corrected ? "also " : ""}changed bar${others.length > 1 ? "s" : ""} ${numbers}.` : ""}`,
  );
}

// `change` takes the corrections, and gives those of their fields that are to change.
function correct(news, change, corrected) {
  inTurn(async () => {
    const before = song.corrections;
    const after = { ...before, ...change(before) };
    if (isSame(before, after)) return;
    const record = await recordUnder(after);
    edits.done.push(before);
    edits.undone = [];
    const waits =
      !given.served &&
      ["downbeats", "bpm", "meter"].some((name) => !isSame(before[name], after[name]));
    show(
      record,
      waits ? `${news}. The bars will follow when mircrf is given these corrections` : news,
      corrected,
    );
  });
}

function travel(from, to, news) {
  inTurn(async () => {
    if (!edits[from].length) return;
    const record = await recordUnder(edits[from].at(-1));
    edits[from].pop();
    edits[to].push(song.corrections);
    show(record, news);
  });
}

const undo = () => travel("done", "undone", "Undone");
const redo = () => travel("undone", "done", "Done again");

function firstRecord() {
  const kept = !given.served && recall(EDITS_NAME);
  if (!kept || isSame(kept, given.song.corrections)) return given.song;
  edits.done.push(given.song.corrections);
  return withoutDecoding(kept);
}

addEventListener("beforeunload", (event) => edits.unsaved && event.preventDefault());
