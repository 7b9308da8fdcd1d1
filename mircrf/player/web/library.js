// The app's first page: adding a song, the progress of its analysis, and the earlier songs.

const STAGES = {
  sound: "Reading the sound",
  beats: "Finding the beats and bars",
  keys: "Finding the key",
  sections: "Finding the sections",
  chords: "Finding the chords",
  page: "Making the page",
};
const limit = `${given.limit / 2 ** 20} MiB`;
const isWorking = () => !byId("working").hidden;

function showWork(name) {
  byId("working").hidden = name === null;
  byId("invitation").hidden = name !== null;
  byId("working-name").textContent = name;
}

// `findId` gives the song's id in the library, putting it there if need be.
async function openSong(name, findId) {
  if (isWorking()) return;
  showWork(name);
  scrollTo(0, 0);
  byId("problem").textContent = "";
  byId("stage").textContent = "Opening";
  Object.assign(byId("progress"), { max: Object.keys(STAGES).length + 1, value: 0 });
  try {
    const id = await findId();
    await followAnalysis(id);
    location.assign(`${id}/`);
  } catch (error) {
    byId("problem").textContent = error instanceof TypeError ? NO_ANSWER : error.message;
    showWork(null);
  }
}

async function followAnalysis(id) {
  const reader = (await ask("POST", `${id}/analysis`)).body
    .pipeThrough(new TextDecoderStream())
    .getReader();
  for (let rest = "", chunk; !(chunk = await reader.read()).done;) {
    const lines = (rest + chunk.value).split("\n");
    rest = lines.pop();
    for (const news of lines.map((line) => JSON.parse(line))) {
      if (news.error) throw new Error(news.error);
      if (news.done) return;
      byId("stage").textContent = STAGES[news.stage] ?? news.stage;
      byId("progress").value++;
    }
  }
  throw new Error(NO_ANSWER);
}

function addFiles(files) {
  const [file, count] = [files[0], files.length];
  if (!file) return;
  openSong(file.name, async () => {
    if (count > 1) throw new Error("Drop one song at a time.");
    if (file.size > given.limit)
      throw new Error(`${file.name} is larger than the limit of ${limit}.`);
    await file
      .slice(0, 1)
      .arrayBuffer()
      .catch(() => Promise.reject(new Error(`${file.name} is not a file that can be read.`)));
    return (await (await ask("POST", `songs?name=${encodeURIComponent(file.name)}`, file)).json())
      .id;
  });
}

function songRow(song) {
  const title = song.title ?? song.name;
  const facts = [
    song.key && withSigns(song.key),
    song.tempo && `${Math.round(song.tempo)} bpm`,
    song.time_signature,
    song.duration && clockOf(song.duration),
  ];
  const click = (event) => {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    openSong(title, () => song.id);
  };
  const remove = () => {
    if (!confirm(`Remove “${title}” and its corrections from the library?`)) return;
    ask("DELETE", `${song.id}/`).then(
      () => location.reload(),
      (error) => (byId("problem").textContent = error.message),
    );
  };
  const names = html(
    "span",
    {},
    html("b", {}, title),
    " ",
    html("span", { class: "note" }, song.artist),
  );
  const link = html(
    "a",
    { href: `${song.id}/`, click },
    names,
    html("span", { class: "note" }, facts.filter(Boolean).join(" · ")),
  );
  return html("li", {}, link, iconButton("close", `Remove ${title}`, remove));
}

on("file", "change", ({ target }) => {
  addFiles(target.files);
  target.value = "";
});
for (const name of ["dragover", "dragleave", "drop"]) {
  addEventListener(name, (event) => {
    event.preventDefault();
    byId("drop").classList.toggle("over", name === "dragover");
    if (name === "drop") addFiles(event.dataTransfer.files);
  });
}
// The Back button may bring this page as it was left, at work and with an old list.
addEventListener("pageshow", (event) => event.persisted && location.reload());

byId("limit").textContent = limit;
byId("folder").textContent = given.folder;
byId("earlier").hidden = !given.songs.length;
byId("songs").append(...given.songs.map(songRow));
// `mircrf app FILE` names the song to open.
const wanted = given.songs.find((song) => `#${song.id}` === location.hash);
history.replaceState(null, "", location.pathname);
if (wanted) openSong(wanted.title ?? wanted.name, () => wanted.id);
