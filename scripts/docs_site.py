"""MkDocs hooks that lay the site out as the repository is, so that one link serves in both.

The README is the front page, and its table of pages is the navigation. ``reports/`` is copied
whole. Any other file or folder that a page links to gets a page of its own.
"""

import posixpath
import re
from importlib import import_module
from pathlib import Path

import gallery
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[1]
LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")
AS_THEY_ARE = (".html", ".png", ".svg", ".tsv", ".csv", ".json")
LANGUAGES = {".py": "python", ".toml": "toml", ".yml": "yaml", ".cff": "yaml"}
# The sections of the API reference, each with the folders of the core that it covers.
SECTIONS = {
    "Running and scoring": ("api", "io"),
    "Signals, events and datasets": ("data",),
    "Detectors": ("detection", "cost"),
    "Tasks, metrics and plugins": ("tasks", "scoring", "plugins"),
    "Errors and warnings": ("errors",),
}


class Copied(File):
    """A file that is published unchanged, even if it is Markdown."""

    def is_documentation_page(self) -> bool:
        return False


def navigation() -> list[object]:
    """Give a section for each row of the README's table of pages."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    table = readme.partition("\n## Documentation\n")[2].partition("\n## ")[0]
    sections: list[object] = [{"Overview": "README.md"}]
    for title, cell in re.findall(r"^\| (.+?) \| (.+) \|$", table, re.M):
        if links := re.findall(r"\[(.+?)\]\(([^)#]+\.md)\)", cell):
            pages = [{(text[0].upper() + text[1:]).replace("`", ""): to} for text, to in links]
            sections.append({title: pages})
    return sections


def api_reference() -> str:
    """Give a directive of mkdocstrings for every public name."""
    stub = (ROOT / "benchmark/epibench/__init__.pyi").read_text(encoding="utf-8")
    section_of = {folder: title for title, folders in SECTIONS.items() for folder in folders}
    names: dict[str, list[str]] = {title: [] for title in SECTIONS}
    for folder, name in re.findall(r"^from \.(\w+)\S* import (\w+)", stub, re.M):
        names[section_of[folder]].append(f"epibench.{name}")
    for title, module in {"Cost": "epibench.cost", "Protocols": "epibench.protocols"}.items():
        names[title] = [f"{module}.{name}" for name in import_module(module).__all__]
    return "".join(
        f"\n## {title}\n" + "".join(f"\n::: {name}\n" for name in listed)
        for title, listed in names.items()
    )


def page_for(path: str) -> tuple[str, str]:
    """Give the name and the text of the page that shows a file or folder of the repository."""
    source = ROOT / path
    if source.is_dir():
        files = sorted(file.name for file in source.glob("[!._]*"))
        listing = "".join(f"- [`{name}`]({name})\n" for name in files)
        return f"{path}/index.md", f"# `{path}/`\n\n{listing}"
    text = source.read_text(encoding="utf-8")
    if source.suffix == ".md":
        return path, text + (api_reference() if path == "docs/api.md" else "")
    code = f"````{LANGUAGES.get(source.suffix, 'text')}\n{text}````"
    # Web hosts leave out hidden folders.
    return f"{path.removeprefix('.')}.md", f"# `{path}`\n\n{code}\n"


def on_config(config: MkDocsConfig) -> None:
    config.nav = navigation()


def on_pre_build(**_: object) -> None:
    """Run the guides' scripts."""
    gallery.run_all()


def on_files(files: Files, config: MkDocsConfig) -> Files:
    site = Files([file for file in files if file.src_dir != config.docs_dir])

    def copy(path: str) -> str:
        if path not in site.src_uris:
            site.append(Copied(path, str(ROOT), config.site_dir, False, dest_uri=path))
        return path

    def publish(path: str) -> str:
        """Add what a link leads to, and give its place in the site."""
        source = ROOT / path
        if path.startswith("..") or not source.exists():
            return path  # MkDocs reports the broken link.
        if path == "reports" or path == "reports/leaderboard.md":
            return "reports/index.html"
        if path.startswith("reports/") or source.suffix in AS_THEY_ARE:
            return copy(path)
        name, text = page_for(path)
        if name not in site.src_uris:
            listed = InclusionLevel.INCLUDED if name == path else InclusionLevel.NOT_IN_NAV
            site.append(page := File.generated(config, name, content=text, inclusion=listed))
            here = posixpath.dirname(name) or "."

            def relink(link: re.Match[str]) -> str:
                target = publish(posixpath.normpath(posixpath.join(here, link[0])))
                return posixpath.relpath(target, here)

            if name == path or source.is_dir():
                page.content_string = LINK.sub(relink, text)
        return name

    for file in (ROOT / "docs/site.css", *(ROOT / "reports").rglob("[!.]*")):
        if file.is_file():
            copy(file.relative_to(ROOT).as_posix())
    for file in (ROOT / "README.md", *(ROOT / "docs").rglob("*.md")):
        publish(file.relative_to(ROOT).as_posix())
    return site


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    if "/guides/" not in page.file.src_uri:
        return markdown
    page.meta["hide"] = ["toc"]  # Its room goes to the script's lines.
    return gallery.with_scripts(markdown)


def on_page_content(html: str, **_: object) -> str:
    """Drop roles such as ``:class:``, and the dash of a parameter that has no description."""
    html = re.sub(r'–\s*<div class="doc-md-description">\s*</div>', "", html)
    return re.sub(r":(?:attr|class|func|meth|mod):(?=<code>)", "", html)
