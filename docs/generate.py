"""Write the parts of the manual that follow from the code and from the files in results/.

Run `python docs/generate.py` after changing either; a test fails until you do.
"""

from pathlib import Path

from generators.accuracy import with_tables
from generators.markdown import joined
from generators.recipe_keys import key_sections
from generators.references import api_page, command_page, model_formats

DOCS = Path(__file__).parent
_REST = "<!-- The rest is written by `python docs/generate.py`, from the code. -->"


def pages() -> dict[Path, str]:
    """Every page, as it should be."""
    written = [*DOCS.glob("*.md"), *DOCS.glob("methods/*.md")]
    texts = {page: with_tables(page, page.read_text("utf-8")) for page in written}
    for name, blocks in (("recipes.md", key_sections()), ("formats.md", [model_formats()])):
        opening = texts[DOCS / name].partition(_REST)[0]
        texts[DOCS / name] = joined([opening.rstrip(), _REST, *blocks])
    texts[DOCS / "commands.md"] = joined(command_page())
    texts[DOCS / "api.md"] = joined(api_page())
    return texts


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, encoding="utf-8", newline="\n")
