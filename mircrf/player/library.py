"""The app's songs: a folder for each, with a copy of the recording and its corrections."""

import hashlib
import os
import re
import shutil
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, BinaryIO, NamedTuple

from mircrf.crf import defer_kernels
from mircrf.errors import InputError, MircrfWarning
from mircrf.io.audio import AUDIO_SUFFIXES
from mircrf.io.corrections import Corrections
from mircrf.io.documents import json_document, json_text
from mircrf.io.sheets import printable
from mircrf.io.text import read_text
from mircrf.player.sound import PageSound, sound_record
from mircrf.song.analysis import analyse
from mircrf.song.lyrics import read_lyrics
from mircrf.song.result import Song
from mircrf.storage.atomic import atomic_writer, write_bytes, write_text

SONG_ID = "[0-9a-f]{16}"  # from the recording's content, so the same file finds its corrections
_ABOUT, _CORRECTIONS, _LYRICS, _RECORDING = "about.json", "corrections.json", "lyrics.lrc", "audio"
_LISTED = ("title", "artist", "duration", "key", "tempo", "time_signature")
_KEPT_OPEN = 3


class OpenSong(NamedTuple):
    song: Song
    sound: PageSound
    cautions: list[str]


class Library:
    """Not for several threads at once, but for `songs`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        self._open: dict[str, OpenSong] = {}  # the latest is last

    def songs(self) -> list[dict[str, Any]]:
        """The latest first."""
        found = []
        for path in self.folder.glob(f"*/{_ABOUT}"):
            if re.fullmatch(SONG_ID, song_id := path.parent.name):
                try:
                    about = self._about(song_id)
                except InputError:  # opening it will say why
                    about = {"name": song_id}
                found.append(about | {"id": song_id, "opened": path.lstat().st_mtime})
        return sorted(found, key=lambda about: -about["opened"])

    def add(self, name: str, file: BinaryIO) -> str:
        """Copy a recording in, and return its id. Its `name` is only ever shown."""
        file.seek(0)
        song_id = hashlib.file_digest(file, "sha256").hexdigest()[:16]  # type: ignore[call-overload]
        folder, name = self.folder / song_id, printable(name)
        if not (folder / _ABOUT).exists():
            write_text(folder / _ABOUT, json_text("library", name=name))
        if not (recording := self._recording(song_id)).exists():
            file.seek(0)
            with atomic_writer(recording) as copy:
                shutil.copyfileobj(file, copy)
        return song_id

    def remove(self, song_id: str) -> None:
        self._open.pop(song_id, None)
        shutil.rmtree(self._folder(song_id))

    def open(self, song_id: str, report: Callable[[str], object] = str) -> OpenSong:
        """Analysed under its corrections. A new file that cannot be is not kept."""
        folder, about = self._folder(song_id), self._about(song_id)
        recording = self._recording(song_id)

        def named(message: object) -> str:
            return str(message).replace(str(recording), about["name"])

        if song_id not in self._open:
            try:
                with warnings.catch_warnings(record=True) as caught:
                    warnings.simplefilter("always", MircrfWarning)
                    report("sound")
                    sound = PageSound(recording)
                    song = self._analyse(song_id, sound, self._corrections(song_id), report)
                    report("page")
                    sound_record(sound)
            except InputError as error:
                if "title" not in about and not (folder / _CORRECTIONS).exists():
                    self.remove(song_id)
                raise InputError(named(error)) from error
            cautions = [named(one.message) for one in caught if one.category is MircrfWarning]
            self._open[song_id] = OpenSong(song, sound, cautions)
        opened = self._open[song_id]
        if (saved := self._corrections(song_id)) != opened.song._corrections:  # edited elsewhere
            opened = opened._replace(song=self._analyse(song_id, opened.sound, saved))
        return self._keep(song_id, opened)

    def correct(self, song_id: str, before: Mapping[str, Any], after: Mapping[str, Any]) -> Song:
        """Only corrections that can be decoded are saved, and only over the ones `before` them."""
        opened, corrections = self.open(song_id), Corrections.of(after)
        if Corrections.of(before) != opened.song._corrections:
            raise InputError("This song was corrected in another window. Reload the page first.")
        song = self._analyse(song_id, opened.sound, corrections)
        corrections.save(self.folder / song_id / _CORRECTIONS)
        return self._keep(song_id, opened._replace(song=song)).song

    def set_lyrics(self, song_id: str, content: bytes) -> Song:
        opened = self.open(song_id)
        with TemporaryDirectory() as scratch:
            write_bytes(trial := Path(scratch, _LYRICS), content)
            try:
                read_lyrics(trial)
            except InputError as error:
                raise InputError(str(error).replace(scratch + os.sep, "")) from error
        write_bytes(self.folder / song_id / _LYRICS, content)
        song = self._analyse(song_id, opened.sound, opened.song._corrections)
        return self._keep(song_id, opened._replace(song=song)).song

    def _analyse(
        self,
        song_id: str,
        sound: PageSound,
        corrections: Corrections,
        report: Callable[[str], object] = str,
    ) -> Song:
        lyrics = self.folder / song_id / _LYRICS
        words = read_lyrics(lyrics) if lyrics.exists() else ()
        defer_kernels()
        song = analyse(sound, corrections, lyrics=words, report=report)
        is_untagged = song.title == _RECORDING
        return replace(song, title=Path(self._about(song_id)["name"]).stem) if is_untagged else song

    def _keep(self, song_id: str, opened: OpenSong) -> OpenSong:
        facts = {name: getattr(opened.song, name) for name in _LISTED}
        about = json_text("library", name=self._about(song_id)["name"], **facts)
        write_text(self.folder / song_id / _ABOUT, about)
        others = [item for item in self._open.items() if item[0] != song_id]
        self._open = dict([*others, (song_id, opened)][-_KEPT_OPEN:])
        return opened

    def _folder(self, song_id: str) -> Path:
        if not (self.folder / song_id / _ABOUT).exists():
            raise InputError("That song is not in the library.")
        return self.folder / song_id

    def _about(self, song_id: str) -> dict[str, Any]:
        path = self.folder / song_id / _ABOUT
        with json_document(read_text(path), str(path), "a song of the library") as about:
            return about | {"name": str(about["name"])}

    def _recording(self, song_id: str) -> Path:
        suffix = Path(self._about(song_id)["name"]).suffix.lower()
        return self.folder / song_id / (_RECORDING + suffix * (suffix in AUDIO_SUFFIXES))

    def _corrections(self, song_id: str) -> Corrections:
        path = self.folder / song_id / _CORRECTIONS
        return Corrections.of(path if path.exists() else None)
